//! Finds and writes the records of text files, which lie in a hidden folder beside them.
//!
//! A record is written before its data appears. It is found by the digest of the text, so an input that has one is read
//! twice. The record of a file with some values revealed or masked holds the seal and no digest, and that of a file
//! with no token left is removed, unless the file was revealed in place.

use std::collections::HashMap;
use std::fs;
use std::io::Read;
use std::path::{Path, PathBuf};

use cellveil_host::os;
use indicatif::ProgressBar;

use super::sealed::{self, STALE, Sealed, to_bytes};
use super::{Recorded, digest};
use crate::error::{Error, Result};
use crate::storage::{Input, Output, Place, Privacy, parent_of};

/// Readers of folders pass over a name that starts with a dot, and a glob such as `out/*` over any folder.
const FOLDER: &str = ".records.cellveil";
const SUFFIX: &str = ".record";
/// File systems allow a name 255 bytes.
const MAX_NAME_BYTES: usize = 240;
const MAX_RECORD_BYTES: u64 = 64 << 20;
/// How many records of a folder are searched for that of a file which has been renamed or copied.
const MAX_NEIGHBOURS: usize = 1000;
/// How many earlier states are kept while a file is replaced. More than one come from crashes in a row.
const MAX_OLD_STATES: usize = 3;

pub fn path_beside(data: &Path) -> PathBuf {
    let mut name = data.file_name().unwrap_or_default().to_owned();
    if name.len() > MAX_NAME_BYTES {
        name = blake3::hash(name.as_encoded_bytes()).to_hex().as_str().into();
    }
    name.push(SUFFIX);
    data.with_file_name(FOLDER).join(name)
}

/// The file that an input really is: where a link leads, or what the shell has put on standard input.
fn stored(place: &Place) -> Option<Place> {
    let path = match place {
        Place::Cloud(_) => return Some(place.clone()),
        Place::Standard => Path::new(os::STANDARD_INPUT),
        Place::Local(path) => path,
    };
    os::real_path(path).ok().filter(|path| path.is_file()).map(Place::Local)
}

/// Gives `None` if there is no such file, and no states if it makes no sense.
fn read(place: &Place) -> Result<Option<Vec<Sealed>>> {
    if !place.exists()? {
        return Ok(None);
    }
    let mut bytes = Vec::new();
    // Opening a named pipe would wait for ever.
    if place.path().is_none_or(Path::is_file) {
        Input::open(place, &ProgressBar::hidden())?.into_stream().take(MAX_RECORD_BYTES).read_to_end(&mut bytes)?;
    }
    Ok(Some(sealed::parse(&bytes).unwrap_or_default()))
}

/// The records of the folder that was last looked into, by the digest of their files' heads.
#[derive(Default)]
pub struct Shelf {
    folder: PathBuf,
    by_head: HashMap<String, Vec<Sealed>>,
}

impl Shelf {
    /// `head` is the start of the file's text. The whole is read only if some record may be its own.
    pub fn find(&mut self, place: &Place, head: &[u8]) -> Result<Recorded> {
        let Some(place) = stored(place) else { return Ok(Recorded::default()) };
        let (own, head) = (place.renamed(path_beside(place.name())).and_then(|at| read(&at)), digest::of_head(head));
        let mut candidates = own.iter().flatten().flatten().cloned().collect::<Vec<_>>();
        candidates.retain(|sealed| sealed.head.as_ref().is_none_or(|own| *own == head));
        if let (Some(path), true) = (place.path(), candidates.is_empty()) {
            candidates.extend(self.neighbours(parent_of(path)).get(&head).into_iter().flatten().cloned());
        }
        if !candidates.is_empty() {
            let whole = digest::of_stream(Input::open(&place, &ProgressBar::hidden())?.into_stream());
            // A damaged file is for the run itself to report.
            let whole = whole.unwrap_or_default();
            if candidates.iter().any(|sealed| sealed.digest.as_ref().is_none_or(|own| *own == whole)) {
                return Ok(Recorded::beside(candidates, whole));
            }
        }
        for sealed in own.iter().flatten().flatten() {
            let (Some(bytes), Some(expected)) = (sealed.bytes, &sealed.digest) else { continue };
            let start = Input::open(&place, &ProgressBar::hidden())?.into_stream().take(bytes);
            if digest::of_stream(start).is_ok_and(|found| found == *expected) {
                return Ok(Recorded::outgrown(&sealed.record));
            }
        }
        Ok(match own {
            Ok(None) => Recorded::default(),
            Ok(Some(states)) if !states.is_empty() => Recorded::passed_over(STALE),
            Ok(Some(_)) => Recorded::passed_over("is damaged or from a newer Cellveil"),
            Err(_) => Recorded::passed_over("cannot be read"),
        })
    }

    fn neighbours(&mut self, folder: &Path) -> &HashMap<String, Vec<Sealed>> {
        if self.folder != folder {
            *self = Self { folder: folder.to_owned(), by_head: HashMap::new() };
            for entry in fs::read_dir(folder.join(FOLDER)).into_iter().flatten().flatten().take(MAX_NEIGHBOURS) {
                for sealed in read(&Place::Local(entry.path())).into_iter().flatten().flatten() {
                    if let Some(head) = sealed.head.clone() {
                        self.by_head.entry(head).or_default().push(sealed);
                    }
                }
            }
        }
        &self.by_head
    }
}

/// Commits `output`. At every moment, the record beside it holds the state of whichever data is there.
///
/// Gives a warning if the data had to go without its record.
pub fn publish(output: Output, destination: &Place, state: Option<Sealed>, privacy: Privacy) -> Result<Option<Error>> {
    let data = stored(destination).unwrap_or_else(|| destination.clone());
    let place = data.renamed(path_beside(data.name()))?;
    let write = |states: Vec<Sealed>| place.replace_hidden(&to_bytes(states), privacy);
    let remove = || {
        drop(place.remove());
        // This fails while it holds other records.
        drop(place.path().map(|path| fs::remove_dir(parent_of(path))));
    };
    let old = read(&place).unwrap_or_default();
    let both = |state| [state].into_iter().chain(old.iter().flatten().take(MAX_OLD_STATES)).cloned().collect();
    let failure = state.as_ref().and_then(|state| write(both(state)).err());
    // A blob's commit may have landed although it failed, so only a local record is taken back.
    output.commit().inspect_err(|_| {
        if state.is_some() && old.is_none() && place.path().is_some() {
            remove();
        }
    })?;
    // The data is in place, and a state that is left over matches nothing.
    match (state, old) {
        (Some(state), Some(_)) => drop(write(vec![state])),
        (None, Some(_)) => remove(),
        _ => {}
    }
    Ok(failure.map(|error| Error { message: format!("the output has no record: {}", error.message), ..error }))
}
