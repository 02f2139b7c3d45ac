//! The form that every linear step of a memory algorithm has.

/// u ← (keep + slope·G)u + momentum·d + gain·z, for the last change d in u and the residual z = y − Ax_t.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Step {
    pub keep: f64,
    pub slope: f64,
    pub momentum: f64,
    pub gain: f64,
}
