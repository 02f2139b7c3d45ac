//! Conformance tests: every back end is held to the same naive f64 results.
//!
//! A back end's tests invoke [`conformance!`], then call [`operators::transforms_at`], [`operators::check_chain`],
//! [`vectors::vector_operations_at`] or [`denoisers::denoisers_at`] with the sizes at which its own plan changes.

pub(crate) mod denoisers;
pub(crate) mod fixtures;
pub(crate) mod likelihoods;
pub(crate) mod operators;
mod reference;
pub(crate) mod rig;
pub(crate) mod vectors;

use super::{Backend, Layout};

/// Tiny, smooth, prime, a power of two, and a prime just past 2^16.
const SIZES: [usize; 7] = [1, 2, 3, 1000, 1009, 4096, 65537];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Precision {
    Single,
    Double,
}

impl Precision {
    fn epsilon(self) -> f64 {
        match self {
            Self::Single => f32::EPSILON.into(),
            Self::Double => f64::EPSILON,
        }
    }

    /// The nearest value of half width, with ties to the even one.
    fn halved(self, value: f64) -> f64 {
        let digits = match self {
            Self::Single => 8,
            Self::Double => 24,
        };
        let step = 2f64.powi(value.abs().log2().floor().max(-900.0) as i32 + 1 - digits);
        (value / step).round_ties_even() * step
    }

    /// The error allowed in a value, relative to the size of what went into it. In double precision it is set by
    /// the rounding of the naive sums themselves.
    fn tolerance(self) -> f64 {
        match self {
            Self::Single => 1e-5,
            Self::Double => 1e-12,
        }
    }
}

/// Builds a back end, or declines with `None` to skip the test.
pub(crate) type Factory<'a> = &'a dyn Fn(&Layout) -> Option<Box<dyn Backend>>;

/// The back end under test.
#[derive(Clone, Copy)]
pub(crate) struct Subject<'a> {
    pub factory: Factory<'a>,
    pub precision: Precision,
}

/// Declares one `#[test]` for each conformance check: `conformance!(factory, Precision::Single);`.
macro_rules! conformance {
    ($factory:expr, $precision:expr) => {
        $crate::backend::tests::conformance!(@each $factory, $precision;
            operators::cosine_transforms,
            operators::fourier_transforms,
            operators::hadamard_transforms,
            operators::gathers_diagonals_and_promotion,
            operators::dense_matrices,
            operators::sparse_matrices,
            operators::long_rows_and_columns,
            operators::tiled_matrices,
            operators::wavelets,
            operators::compositions,
            operators::products_of_many_columns,
            operators::products_keep_columns_apart,
            operators::round_trips,
            vectors::allocation_zeroes_and_activates,
            vectors::combinations,
            vectors::combinations_share_a_pass,
            vectors::halves_round_to_the_nearest,
            vectors::folds,
            vectors::resolvents,
            vectors::measures,
            vectors::long_sums_stay_accurate,
            vectors::tickets_queue_until_fetched,
            likelihoods::quantised_posteriors,
            likelihoods::clipped_posteriors,
            likelihoods::outlier_posteriors,
            likelihoods::poisson_posteriors,
            likelihoods::magnitude_posteriors,
            likelihoods::likelihoods_sum_over_long_columns,
            denoisers::mixtures,
            denoisers::constellations,
            denoisers::laplace_and_nonnegative,
            denoisers::denoising_at_every_size,
            denoisers::denoising_keeps_columns_apart
        );
    };
    (@each $factory:expr, $precision:expr; $($family:ident::$check:ident),*) => {
        $(
            #[test]
            fn $check() {
                let subject = $crate::backend::tests::Subject { factory: &$factory, precision: $precision };
                $crate::backend::tests::$family::$check(subject);
            }
        )*
    };
}

pub(crate) use conformance;
