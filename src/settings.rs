//! The `key=value,…` that follows the name of a prior or a likelihood.

use crate::error::{Result, ensure, invalid};

/// Each key with its items. A piece without a key continues the list before it, so commas separate items too. `owner`
/// is what is being set.
pub(crate) fn settings_of<'a>(text: &'a str, owner: &str) -> Result<Vec<(&'a str, Vec<&'a str>)>> {
    let mut settings: Vec<(&str, Vec<&str>)> = Vec::new();
    for piece in text.split(',').filter(|piece| !piece.trim().is_empty()) {
        let items = match piece.split_once('=') {
            Some((key, items)) => {
                ensure!(settings.iter().all(|(seen, _)| *seen != key.trim()), "the {owner} sets {key:?} twice");
                settings.push((key.trim(), Vec::new()));
                items
            }
            None => piece,
        };
        let (_, list) =
            settings.last_mut().ok_or_else(|| invalid!("expected key=value in the {owner}, not {piece:?}"))?;
        list.extend(items.split(['/', ';']).map(str::trim));
    }
    Ok(settings)
}

/// Text that parses back to the number, or to it rounded to `digits` after the first.
pub(crate) fn number_text(value: f64, digits: Option<usize>) -> String {
    let rounded = digits.map_or(value, |digits| format!("{value:.digits$e}").parse().unwrap_or(value));
    // Adding zero turns −0 into 0, so that equal values have equal text.
    format!("{:?}", rounded + 0.0)
}
