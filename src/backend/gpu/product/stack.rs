//! Operators one above another.
//!
//! Their columns lie side by side in scratch, and each step advances all of them. Sparse products, over reals, hand
//! each its input and join their outputs.

use super::factor::Factor;
use super::gather::{self, Selection};
use super::sparse;
use super::step::Step;
use crate::backend::gpu::queue::Queue;
use crate::error::Result;
use crate::operator::chain::{Branch, Space};
use crate::operator::places::sparse_rows;

/// Each column starts on a whole chunk of four reals.
const ALIGNMENT: usize = 4;

/// `members` are the plans of the branches.
pub(super) fn plan(queue: &mut Queue, branches: &[Branch], members: Vec<Factor>, input: Space) -> Result<Factor> {
    let inputs = vec![input; branches.len()];
    let outputs: Vec<Space> = branches.iter().map(|branch| branch.output(input)).collect();

    let (reals, pitch) = (input.reals(), input.reals().next_multiple_of(ALIGNMENT));
    let copies = (0..branches.len() * pitch).map(|at| (at % pitch < reals).then_some((at % pitch, 1.0f32)));
    let copying = sparse::plan(queue, &sparse_rows(reals, copies), 1.0, 1)?;

    let starts = starts(outputs.iter().map(|space| space.reals()));
    let mut shares = Vec::new();
    for part in 0..input.parts {
        for ((branch, space), start) in branches.iter().zip(&outputs).zip(&starts) {
            shares.push((start + part * space.len..start + (part + 1) * space.len, branch.weight));
        }
    }
    let joined = shares.into_iter().flat_map(|(places, weight)| places.map(move |place| [(place, weight)]));
    let joining = sparse::plan(queue, &sparse_rows(starts[branches.len()], joined), 1.0, 1)?;

    let (forward, adjoint) = members.into_iter().map(|member| (member.forward, member.adjoint)).unzip();
    let forward = side_by_side(queue, forward, &inputs, &outputs)?;
    let adjoint = side_by_side(queue, adjoint, &outputs, &inputs)?;
    Ok(Factor::in_series(vec![copying, Factor { forward, adjoint }, joining]))
}

/// Where each of these widths starts, and where the last ends.
fn starts(widths: impl Iterator<Item = usize>) -> Vec<usize> {
    let mut starts = vec![0];
    for width in widths {
        starts.push(starts[starts.len() - 1] + width.next_multiple_of(ALIGNMENT));
    }
    starts
}

/// Merges the members' steps. One that ends early copies its result along.
fn side_by_side(queue: &mut Queue, members: Vec<Vec<Step>>, inputs: &[Space], outputs: &[Space]) -> Result<Vec<Step>> {
    let count = members.iter().map(Vec::len).max().unwrap_or(0);
    let mut members: Vec<_> = members.into_iter().map(Vec::into_iter).collect();
    let mut read = starts(inputs.iter().map(|space| space.reals()));
    let mut merged = Vec::new();
    for _ in 0..count {
        let mut steps = Vec::new();
        for (member, &output) in members.iter_mut().zip(outputs) {
            steps.push(match member.next() {
                Some(step) => step,
                None => gather::plan(queue, &Selection::identity(output))?.forward.remove(0),
            });
        }
        let written = starts(steps.iter().map(|step| step.width));
        let mut whole = Step::new(written[steps.len()], Vec::new());
        for (member, step) in steps.into_iter().enumerate() {
            whole.spare = whole.spare.max(step.spare);
            for mut launch in step.launches {
                launch.offsets = [launch.offsets[0] + read[member], launch.offsets[1] + written[member]];
                whole.launches.push(launch);
            }
        }
        merged.push(whole);
        read = written;
    }
    Ok(merged)
}
