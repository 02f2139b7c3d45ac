//! The families of priors, one to a file, and their register.

pub(crate) mod bernoulli_gaussian;
mod constellation;
pub(super) mod custom;
pub(super) mod denoiser;
mod discrete;
pub(crate) mod gaussian;
pub(super) mod gaussian_mixture;
mod image;
pub(crate) mod interface;
pub(crate) mod laplace;
pub(crate) mod nonnegative;

use super::constellation::Constellation;
use interface::Family;
use std::sync::Arc;

/// Calls a macro with every family that is a [`Law`](super::law::Law), as `file::Type`. Each back end finds its
/// kernel in its own file of the same name.
macro_rules! with_laws {
    ($then:ident) => {
        $then! {
            laplace::Laplace,
            nonnegative::Nonnegative,
        }
    };
}
pub(crate) use with_laws;

/// Every family that has a name in a prior's text.
pub(super) fn all() -> Vec<Arc<dyn Family>> {
    let mut families: Vec<Arc<dyn Family>> = vec![
        Arc::new(bernoulli_gaussian::BernoulliGaussian { independent: false }),
        Arc::new(gaussian::Gaussian),
        Arc::new(gaussian_mixture::GaussianMixture::default()),
    ];
    macro_rules! push {
        ($($file:ident::$law:ident,)*) => { $(families.push(Arc::new($file::$law));)* };
    }
    with_laws!(push);
    families.extend(Constellation::ALL.map(|constellation| Arc::new(constellation) as _));
    families.push(Arc::new(discrete::Discrete));
    families.push(Arc::new(image::Image::default()));
    families
}
