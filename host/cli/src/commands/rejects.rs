//! Where `--rejects` may write. Rejected rows hold values, so they must not mix with the input or the output.

use std::path::{Path, PathBuf};

use cellveil_host::os::{self, STANDARD_INPUT, STANDARD_OUTPUT};

use super::precious::refuse_precious_output;
use crate::error::{Error, Result};
use crate::settings::Settings;
use crate::storage::{Place, parent_of};

pub fn admit_rejects(rejects: &Place, input: &Place, output: &Place, settings: &Settings) -> Result<()> {
    let refusal = if rejects.is_standard() {
        "rejected rows hold values, and do not go to standard output"
    } else if is_within(rejects, input, STANDARD_INPUT) {
        "the rejects would replace the input, or lie inside it"
    } else if is_within(rejects, output, STANDARD_OUTPUT) {
        "rejected rows hold values, and would lie in the output"
    } else if is_within(output, rejects, STANDARD_OUTPUT) {
        "the output would lie among the rejects"
    } else {
        return refuse_precious_output(rejects, settings).map_err(Error::of_rejects);
    };
    Err(Error::usage(refusal, "give --rejects a name of its own, away from both").in_file(rejects))
}

/// Whether `place` is `other` or lies below it. `standard` is the path that `-` stands for.
fn is_within(place: &Place, other: &Place, standard: &str) -> bool {
    let path = |place: &Place| place.path().or(place.is_standard().then_some(Path::new(standard))).map(real_path);
    match (path(place), path(other)) {
        (Some(place), Some(other)) => place.starts_with(other),
        (None, None) => {
            place.name().starts_with(other.name())
                && other.renamed(place.name().to_owned()).is_ok_and(|beside| beside.replaces(place))
        }
        _ => false,
    }
}

/// Follows links as far as the path exists. That of a descriptor may end at a pipe, which has no path.
fn real_path(path: &Path) -> PathBuf {
    const MOST_LINKS: usize = 40;
    let follow = |path: &PathBuf| path.read_link().ok().map(|target| parent_of(path).join(target));
    let path = std::iter::successors(Some(path.to_owned()), follow).take(MOST_LINKS).last().unwrap_or_default();
    os::real_path(&path).unwrap_or_else(|_| match path.file_name() {
        Some(name) => parent_of(&path).canonicalize().unwrap_or_else(|_| absolute(parent_of(&path))).join(name),
        None => absolute(&path),
    })
}

fn absolute(path: &Path) -> PathBuf {
    std::path::absolute(path).unwrap_or_else(|_| path.to_owned())
}
