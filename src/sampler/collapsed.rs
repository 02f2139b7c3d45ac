//! Moves of the support with b integrated out.
//!
//! At a high SNR, or between columns that are nearly equal, no entry can change while the others hold their values.
//! Here the others adapt, by rank-one updates of their Gaussian posterior.

use super::design::Design;
use super::kernels::Kernels;
use super::parameters::Parameters;
use crate::random::{Generator, normal, uniform};
use crate::recursion::dot::dot;
use faer::linalg::triangular_solve::{solve_lower_triangular_in_place, solve_upper_triangular_in_place};
use faer::{Col, Mat, Par, Side};
use pulp::Arch;

/// The most reals in a support that is moved.
pub(super) const MOST_REALS: usize = 512;
/// A column whose log Bayes factor is this far below the best one's is never drawn.
const NEGLIGIBLE: f64 = 40.0;
/// The support barely explains a column that keeps this share of its precision.
const BARELY_EXPLAINED: f64 = 0.5;

/// One real of the support.
struct Member {
    at: usize,
    /// Its posterior mean.
    mean: f64,
    /// Its posterior covariance with each member.
    covariances: Vec<f64>,
    /// How far its mean falls for a unit of each real of b.
    reactions: Vec<f64>,
}

pub(super) struct Support<'a> {
    arch: Arch,
    design: &'a Design,
    /// The inverse variance of each direction.
    weights: &'a [f64],
    parameters: Parameters,
    members: Vec<Member>,
    is_used: Vec<bool>,
    /// Each column's precision by itself.
    plain_precisions: Vec<f64>,
    /// Each column's precision and score, given the support.
    precisions: Vec<f64>,
    scores: Vec<f64>,
    /// Free entries before this one will not be looked at again, and are no longer kept up to date.
    first_open: usize,
}

impl<'a> Support<'a> {
    /// The support of `b`. `None` if it is too large, or singular to rounding.
    pub fn of(
        b: &[f64],
        (design, y, weights): (&'a Design, &[f64], &'a [f64]),
        parameters: Parameters,
    ) -> Option<Self> {
        let arch = Arch::new();
        let is_used: Vec<bool> = b[..design.entries()].iter().map(|&value| value != 0.0).collect();
        let used = (0..design.entries()).filter(|&entry| is_used[entry]);
        let reals: Vec<usize> = used.flat_map(|entry| design.reals_of(entry)).collect();
        if reals.len() > MOST_REALS {
            return None;
        }
        let (mut precisions, mut scores): (Vec<f64>, Vec<f64>) =
            (0..design.reals()).map(|at| arch.precision_and_score(design.column(at), weights, y)).unzip();

        let plain_precisions = precisions.clone();

        // With LLᵀ the support's posterior precision and G its overlaps with all columns, the reactions are L⁻ᵀL⁻¹G.
        let count = reals.len();
        let weighted = Mat::from_fn(weights.len(), count, |row, k| weights[row] * design.columns[(row, reals[k])]);
        let mut reactions = design.columns.transpose() * weighted;
        let precision =
            Mat::from_fn(count, count, |i, k| reactions[(reals[i], k)] + f64::from(i == k) / parameters.slab);
        let factor = precision.llt(Side::Lower).ok()?;
        let (mut means, mut covariance) = (Col::from_fn(count, |k| scores[reals[k]]), Mat::identity(count, count));
        for side in [reactions.as_mut().transpose_mut(), means.as_mat_mut(), covariance.as_mut()] {
            solve_lower_triangular_in_place(factor.L(), side, Par::Seq);
        }
        for k in 0..count {
            let whitened = reactions.col_as_slice(k);
            precisions.iter_mut().zip(whitened).for_each(|(precision, overlap)| *precision -= overlap * overlap);
            arch.add_multiple(&mut scores, -means[k], whitened);
        }
        for side in [reactions.as_mut().transpose_mut(), means.as_mat_mut(), covariance.as_mut()] {
            solve_upper_triangular_in_place(factor.L().transpose(), side, Par::Seq);
        }
        let member = |k: usize| Member {
            at: reals[k],
            mean: means[k],
            covariances: covariance.col_as_slice(k).to_vec(),
            reactions: reactions.col_as_slice(k).to_vec(),
        };
        let members = (0..count).map(member).collect();
        Some(Self {
            arch,
            design,
            weights,
            parameters,
            members,
            is_used,
            plain_precisions,
            precisions,
            scores,
            first_open: 0,
        })
    }

    /// Draws the support anew, and then `b` on it.
    pub fn redraw(mut self, y: &[f64], b: &mut [f64], generator: &mut Generator) {
        self.exchange_columns(generator);
        self.draw_each_entry(generator);
        self.draw_values(y, b, generator);
    }

    /// Draws for each entry in turn whether it is in use.
    ///
    /// Adding one takes a pass over the matrix. So an entry that is likelier out of use, and whose column the others
    /// barely explain, is left to the plain sweep, which moves it as freely. Neither depends on the entry's own state, so
    /// that does not bias the chain.
    fn draw_each_entry(&mut self, generator: &mut Generator) {
        let (slab, prior_odds) = (self.parameters.slab, self.parameters.log_prior_odds());
        for entry in 0..self.design.entries() {
            self.first_open = entry;
            let given_others = |at: usize| {
                if !self.is_used[entry] {
                    return (self.precisions[at], self.scores[at]);
                }
                let (member, variance) = self.member(at);
                (variance.recip() - slab.recip(), member.mean / variance)
            };
            let factors = self.design.reals_of(entry).map(given_others);
            let log_factor = |(precision, score)| self.parameters.log_factor(precision, score);
            let odds = prior_odds + factors.map(log_factor).sum::<f64>();
            if odds < 0.0 && given_others(entry).0 > BARELY_EXPLAINED * self.plain_precisions[entry] {
                continue;
            }
            let is_wanted = uniform(generator) * (1.0 + (-odds).exp()) < 1.0;
            if is_wanted && !self.is_used[entry] && self.members.len() + self.design.parts <= MOST_REALS {
                self.add(entry);
            } else if !is_wanted && self.is_used[entry] {
                self.remove(entry);
            }
        }
    }

    /// Lets as many members as there are, picked at random, each draw its column anew among all the free ones.
    ///
    /// An exchange takes a pass over the matrix. It is left out where no column is likelier in use than not, since such
    /// entries come and go by themselves. That depends on the other members alone, so it does not bias the chain.
    fn exchange_columns(&mut self, generator: &mut Generator) {
        let (entries, parts) = (self.design.entries(), self.design.parts);
        // For each entry: the exponent of its Bayes factor, and 1 + v·precision, which is the same for its parts.
        let (mut chances, mut widenings) = (vec![0.0; entries], vec![1.0; entries]);
        let (slab, prior_odds) = (self.parameters.slab, self.parameters.log_prior_odds());
        for _ in 0..self.members.len() / parts {
            let leaving = self.members[(uniform(generator) * self.members.len() as f64) as usize].at % entries;
            let without: Vec<_> = self.design.reals_of(leaving).map(|at| self.member(at)).collect();
            let without: Vec<_> = without.into_iter().map(|(member, variance)| (member, variance.recip())).collect();
            let mut best = f64::NEG_INFINITY;
            for entry in 0..entries {
                if self.is_used[entry] && entry != leaving {
                    chances[entry] = f64::NEG_INFINITY;
                    continue;
                }
                let (mut precision, mut squared_score) = (self.precisions[entry], 0.0);
                for (member, inverse) in &without {
                    precision += member.reactions[entry].powi(2) * inverse;
                }
                for at in self.design.reals_of(entry) {
                    let regained = without.iter().map(|(member, inverse)| member.reactions[at] * member.mean * inverse);
                    squared_score += (self.scores[at] + regained.sum::<f64>()).powi(2);
                }
                widenings[entry] = 1.0 + slab * precision.max(0.0);
                chances[entry] = 0.5 * squared_score * slab / widenings[entry];
                best = best.max(chances[entry]);
            }
            // The test below without its exponentials: a widening only lowers a Bayes factor.
            if best + prior_odds < 0.0 {
                continue;
            }
            let (mut total, mut largest) = (0.0, 0.0f64);
            for (chance, widening) in chances.iter_mut().zip(&widenings) {
                if *chance > best - NEGLIGIBLE {
                    let factor = (*chance - best).exp() / if parts == 2 { *widening } else { widening.sqrt() };
                    (total, largest) = (total + factor, largest.max(factor));
                }
                *chance = total;
            }
            if best + largest.ln() + prior_odds < 0.0 {
                continue;
            }
            let drawn = total * uniform(generator);
            let entry = chances.partition_point(|&sum| sum <= drawn);
            if entry < entries && entry != leaving {
                self.remove(leaving);
                self.add(entry);
            }
        }
    }

    /// Draws b on the support, from a new factorisation, which is free of the updates' rounding errors.
    fn draw_values(&self, y: &[f64], b: &mut [f64], generator: &mut Generator) {
        let count = self.members.len();
        let roots: Vec<f64> = self.weights.iter().map(|weight| weight.sqrt()).collect();
        let whitened =
            Mat::from_fn(roots.len(), count, |row, k| roots[row] * self.design.columns[(row, self.members[k].at)]);
        let mut precision = whitened.transpose() * &whitened;
        (0..count).for_each(|k| precision[(k, k)] += self.parameters.slab.recip());
        let Ok(factor) = precision.llt(Side::Lower) else { return };
        let mut values: Col<f64> = whitened.transpose() * Col::from_fn(roots.len(), |row| roots[row] * y[row]);
        solve_lower_triangular_in_place(factor.L(), values.as_mat_mut(), Par::Seq);
        values.iter_mut().for_each(|value| *value += normal(generator));
        solve_upper_triangular_in_place(factor.L().transpose(), values.as_mat_mut(), Par::Seq);
        b.fill(0.0);
        self.members.iter().zip(values.iter()).for_each(|(member, value)| b[member.at] = *value);
    }

    fn place(&self, at: usize) -> usize {
        self.members.iter().position(|member| member.at == at).expect("an entry in use has its members")
    }

    /// The member that is this real, and its posterior variance.
    fn member(&self, at: usize) -> (&Member, f64) {
        let place = self.place(at);
        (&self.members[place], self.members[place].covariances[place])
    }

    fn add(&mut self, entry: usize) {
        self.is_used[entry] = true;
        for at in self.design.reals_of(entry) {
            let weighted: Vec<f64> = self.design.column(at).iter().zip(self.weights).map(|(a, w)| a * w).collect();
            let overlap = |other: usize| dot(self.design.column(other), &weighted);
            // What the new column has in common with each other one, beyond what the support explains.
            let mut unexplained: Vec<f64> = vec![0.0; self.design.reals()];
            for open in (self.first_open..self.design.entries()).flat_map(|entry| self.design.reals_of(entry)) {
                unexplained[open] = overlap(open);
            }
            for member in &self.members {
                self.arch.add_multiple(&mut unexplained, -overlap(member.at), &member.reactions);
            }
            let variance = 1.0 / (self.parameters.slab.recip() + self.precisions[at].max(0.0));
            let mut covariances: Vec<f64> = self.members.iter().map(|other| -variance * other.reactions[at]).collect();
            let reactions = unexplained.iter().map(|overlap| variance * overlap).collect();
            covariances.push(variance);
            let member = Member { at, mean: variance * self.scores[at], covariances, reactions };
            self.members.iter_mut().for_each(|other| other.covariances.push(0.0));
            self.account_for(&member, variance, 1.0);
            self.members.push(member);
        }
    }

    fn remove(&mut self, entry: usize) {
        self.is_used[entry] = false;
        for at in self.design.reals_of(entry) {
            let place = self.place(at);
            let mut member = self.members.swap_remove(place);
            let variance = member.covariances.swap_remove(place);
            for other in &mut self.members {
                other.covariances.swap_remove(place);
            }
            self.account_for(&member, variance, -1.0);
        }
    }

    /// The rank-one update of everything else, for a member that joins (`sign` is 1) or leaves (−1).
    fn account_for(&mut self, member: &Member, variance: f64, sign: f64) {
        let (arch, factor) = (self.arch, sign / variance);
        for (other, covariance) in self.members.iter_mut().zip(&member.covariances) {
            other.mean += factor * covariance * member.mean;
            arch.add_multiple(&mut other.covariances, factor * covariance, &member.covariances);
            arch.add_multiple(&mut other.reactions, factor * covariance, &member.reactions);
        }
        arch.add_multiple(&mut self.scores, -factor * member.mean, &member.reactions);
        for (precision, reaction) in self.precisions.iter_mut().zip(&member.reactions) {
            *precision -= factor * reaction * reaction;
        }
    }
}
