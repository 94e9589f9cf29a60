//! Notices cells that are protected as one value, and may have been meant as something else.

use std::sync::OnceLock;

use super::{Action, Stage};

/// What exports write for a missing value. None is longer than four bytes.
const LIKELY_MARKERS: [&str; 7] = ["NULL", "null", "\\N", "NA", "N/A", "#N/A", "NaN"];

#[derive(Default)]
pub struct Hints {
    seeks_markers: bool,
    /// Only FF1 leaves a cell looking as if its parts could still be used.
    seeks_structure: bool,
    seeks_addresses: bool,
    /// Which of `LIKELY_MARKERS` were seen.
    markers: [OnceLock<()>; LIKELY_MARKERS.len()],
    structure: OnceLock<&'static str>,
}

impl Hints {
    pub fn new(action: Action, stage: &Stage) -> Self {
        let (info, seeks_markers) = (stage.source.policy.info(), action == Action::Protect && stage.is_text);
        let seeks_structure = seeks_markers && stage.is_whole && info.method == "ff1";
        Self {
            seeks_markers,
            seeks_structure,
            seeks_addresses: seeks_structure && info.format == "email",
            ..Self::default()
        }
    }

    #[inline]
    pub fn look_at(&self, cell: &[u8]) {
        if self.seeks_markers
            && cell.len() <= 4
            && let Some(index) = LIKELY_MARKERS.iter().position(|marker| marker.as_bytes() == cell)
        {
            self.markers[index].get_or_init(|| ());
        } else if self.seeks_structure && is_structured(cell) {
            self.structure.get_or_init(|| "JSON or an array");
        } else if self.seeks_addresses && memchr::memchr_iter(b'@', cell).nth(1).is_some() {
            self.structure.get_or_init(|| "a list of addresses");
        }
    }

    pub fn notes(&self, column: &str) -> impl Iterator<Item = String> {
        let seen = LIKELY_MARKERS.iter().zip(&self.markers).filter_map(|(&marker, seen)| seen.get().map(|()| marker));
        let marker = Some(seen.collect::<Vec<_>>().join(" or ")).filter(|seen| !seen.is_empty()).map(|marker| {
            format!(
                "column {column:?} has cells that read {marker}, and they were protected as values; \
                 if they stand for no value, add that to null_values and protect the original again"
            )
        });
        let structure = self.structure.get().map(|what| {
            format!(
                "column {column:?} has cells that look like {what}, and each was protected as one value; \
                 in version 2 of the policy file, `split` or a rule for a field gives each part its own token"
            )
        });
        marker.into_iter().chain(structure)
    }
}

/// A UUID in braces has no comma or quote.
fn is_structured(cell: &[u8]) -> bool {
    matches!(cell, [b'{', .., b'}'] | [b'[', .., b']']) && memchr::memchr2(b',', b'"', cell).is_some()
}
