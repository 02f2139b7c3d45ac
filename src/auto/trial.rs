//! Auxiliary solves for `auto`: under another prior, without some rows, or for a simulated y.

use super::choice::Prices;
use super::precision;
use crate::algorithm::Algorithm;
use crate::algorithm::iteration::Needs;
use crate::array::Array;
use crate::columns::Columns;
use crate::engine::answer::Answer;
use crate::engine::instance::Instance;
use crate::engine::strategy::{Strategy, Task};
use crate::error::Result;
use crate::operator::Operator;
use crate::options::Options;
use crate::prepare::plan::Plan;
use crate::problem::Problem;
use crate::problem::kind::PriorKind;
use num_complex::Complex64;

/// One strategy on these tasks. `problem` and `y` take the place of the instance's, where they are given.
pub(super) fn solve(
    instance: &mut Instance<'_, '_>,
    problem: Option<&Problem>,
    y: Option<&Array>,
    mut strategy: Strategy,
    tasks: &[Task],
) -> Result<Vec<Answer>> {
    let mut plan =
        problem.map(|problem| Plan::new(problem, instance.plan.parts, strategy.record().runs_on_host())).transpose()?;
    if let Some((problem, plan)) = problem.zip(plan.as_ref()) {
        // A convolution's SVD is free, but becomes expensive once rows are held out.
        let prices = Prices::new(problem, instance.options, plan.system());
        let has_lost_svd =
            instance.plan.system().layout.eigenvalues.is_some() && prices.svd > 0.0 && !prices.is_svd_cheap;
        if has_lost_svd && strategy.record().needs != Needs::Products {
            let is_gaussian = problem.kind.prior == PriorKind::Gaussian;
            strategy.algorithm = if is_gaussian { Algorithm::WsCgVamp } else { Algorithm::MomentumMamp };
        }
    }
    let mut other = Instance {
        problem: problem.unwrap_or(instance.problem),
        // The caller's limit on iterations is meant for the problem as it was stated.
        options: &Options { max_iterations: None, ..instance.options.clone() },
        plan: plan.as_mut().unwrap_or(instance.plan),
        y: y.map_or(Ok(instance.y), |y| Columns::of(y, "y", y.shape()[0], "rows"))?,
        truth: instance.truth.filter(|_| y.is_none()),
        context: instance.context,
    };
    let answers = precision::attempt(&mut other, strategy, tasks);
    instance.plan.products += plan.map_or(0, |plan| plan.products);
    answers
}

/// A·x or Aᴴ·x, in real arithmetic if x is real.
pub(super) fn product(operator: &Operator, x: &[Complex64], adjoint: bool) -> Result<Vec<Complex64>> {
    let is_real = x.iter().all(|value| value.im == 0.0);
    let x = if is_real { Array::from(x.iter().map(|value| value.re).collect::<Vec<_>>()) } else { x.to_vec().into() };
    let image = if adjoint { operator.apply_adjoint(&x) } else { operator.apply(&x) }?;
    Ok(image.values().iter().collect())
}

/// |a − b|², entry by entry.
pub(super) fn squared_errors<'a>(a: &'a [Complex64], b: &'a [Complex64]) -> impl Iterator<Item = f64> + 'a {
    a.iter().zip(b).map(|(a, b)| (a - b).norm_sqr())
}
