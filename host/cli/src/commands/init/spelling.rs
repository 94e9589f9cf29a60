//! Finds how a column spells its dates and numbers, where one cell would not show it.

use crate::cells::dates::{AMBIGUOUS, Dates, Pattern};
use crate::error::{Error, Result};

/// Gives `None` where the spelling is evident, and where the values are no dates at all.
pub fn date_format(values: &[&str]) -> Result<Option<String>> {
    let evident = Dates::new(None)?;
    if values.iter().all(|value| evident.read(value.as_bytes(), &mut Vec::new()).is_ok()) {
        return Ok(None);
    }
    let fits = |format: &&str| {
        Pattern::new(format).is_ok_and(|pattern| values.iter().all(|value| pattern.fits(value.as_bytes())))
    };
    let fitting: Vec<&str> = AMBIGUOUS.into_iter().filter(fits).collect();
    let Some(first) = fitting.first() else { return Ok(None) };
    match fitting.iter().find(|other| other.starts_with('D') != first.starts_with('D')) {
        None => Ok(Some((*first).to_owned())),
        Some(other) => Err(Error::input(
            "the dates could have the day or the month first",
            format!("pass --date-format {first} or --date-format {other}"),
        )),
    }
}

/// Only a column with commas needs one. A last mark that is not followed by three digits marks decimals.
pub fn decimal_mark(values: &[&str]) -> Option<String> {
    let evident = |value: &&str| {
        let at = value.rfind(['.', ','])?;
        (value.len() - at != 4).then(|| value[at..=at].to_owned())
    };
    values
        .iter()
        .any(|value| value.contains(','))
        .then(|| values.iter().find_map(evident).unwrap_or_else(|| ".".to_owned()))
}
