//! Numbers as programs and people spell them.

use num_complex::Complex64;

/// Longer than any double written out in full.
const MAX_LENGTH: usize = 2048;

/// A real number with a decimal point, also with Fortran's `D` exponent or a typographic minus.
pub(super) fn real(text: &str) -> Option<f64> {
    text.parse().ok().or_else(|| {
        let respell = text.len() <= MAX_LENGTH && text.contains(['d', 'D', '−']);
        respell.then(|| text.replace(['d', 'D'], "e").replace('−', "-").parse().ok())?
    })
}

/// A pair `(re,im)`, as Fortran, C++ and Octave write complex numbers.
pub(super) fn pair(text: &str, real: impl Fn(&str) -> Option<f64>) -> Option<Complex64> {
    let (re, im) = text.strip_prefix('(')?.strip_suffix(')')?.split_once(',')?;
    Some(Complex64::new(real(re.trim())?, real(im.trim())?))
}

/// Which decimal mark a number was written with.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Mark {
    None,
    Point,
    Comma,
}

/// A table's cell: real, complex or a truth value, with either decimal mark.
pub(super) fn cell(text: &str) -> Option<(Complex64, Mark)> {
    let point = if text.contains('.') { Mark::Point } else { Mark::None };
    if let Some(value) = with_point(text) {
        return Some((value, point));
    }
    let digits_follow_commas = text.split(',').skip(1).all(|rest| rest.starts_with(|next: char| next.is_ascii_digit()));
    if point == Mark::None && text.contains(',') && digits_follow_commas && text.len() <= MAX_LENGTH {
        return Some((with_point(&text.replace(',', "."))?, Mark::Comma));
    }
    let truth = ["false", "true"].iter().position(|word| text.eq_ignore_ascii_case(word))?;
    Some(((truth as f64).into(), Mark::None))
}

pub(super) fn is_number(text: &str) -> bool {
    cell(text).is_some()
}

fn with_point(text: &str) -> Option<Complex64> {
    real(text).map(Complex64::from).or_else(|| pair(text, real)).or_else(|| complex(text))
}

/// `1+2i`, `1 - 2i`, `(1+2j)` or `2j`.
fn complex(text: &str) -> Option<Complex64> {
    let bare = text.strip_prefix('(').and_then(|text| text.strip_suffix(')')).unwrap_or(text).trim();
    let sum = bare.strip_suffix("im").or_else(|| bare.strip_suffix(['i', 'j', 'I', 'J']))?;
    if let Some(im) = real(sum) {
        return Some(Complex64::new(0.0, im));
    }
    // The sign between the parts is the first that belongs neither to the real part nor to its exponent.
    let (split, sign) = sum
        .match_indices(['+', '-', '−'])
        .find(|&(index, _)| index > 0 && !sum[..index].ends_with(['e', 'E', 'd', 'D']))?;
    let (re, im) = (real(sum[..split].trim_end())?, real(sum[split + sign.len()..].trim_start())?);
    Some(Complex64::new(re, if sign == "+" { im } else { -im }))
}

/// Whether a cell is digits alone, perhaps after a sign.
pub(super) fn is_integer(text: &str) -> bool {
    is_digits(text.strip_prefix(['-', '+', '−']).unwrap_or(text))
}

pub(super) fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}
