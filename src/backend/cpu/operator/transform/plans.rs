//! Recent plans, kept for the whole process: planning a short transform costs as much as many uses of it.

use std::any::Any;
use std::sync::{Arc, Mutex, PoisonError};

/// Longer plans are cheap beside a solve, and too large to keep.
const LONGEST_KEPT: usize = 1 << 16;
const MOST_KEPT: usize = 16;

type Entry = (usize, Arc<dyn Any + Send + Sync>);

/// The oldest is first.
static PLANS: Mutex<Vec<Entry>> = Mutex::new(Vec::new());

/// A plan of this type and length, made by `plan` unless one is at hand.
pub(super) fn shared<P: Any + Send + Sync>(len: usize, plan: fn(usize) -> P) -> Arc<P> {
    if len > LONGEST_KEPT {
        return Arc::new(plan(len));
    }
    let mut plans = PLANS.lock().unwrap_or_else(PoisonError::into_inner);
    let kept = plans.iter().filter(|(other, _)| *other == len).find_map(|(_, plan)| plan.clone().downcast().ok());
    kept.unwrap_or_else(|| {
        let plan = Arc::new(plan(len));
        if plans.len() == MOST_KEPT {
            plans.remove(0);
        }
        plans.push((len, plan.clone()));
        plan
    })
}
