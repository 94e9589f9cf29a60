//! How far the parts of a file may expand. A few hundred bytes of Parquet can stand for terabytes.
//!
//! Each limit rises with the stored size, so that a file that is large itself is never refused.

use std::cell::RefCell;
use std::rc::{Rc, Weak};
use std::sync::{Mutex, MutexGuard};

use super::thrift::Thrift;
use crate::error::{Error, Result};
use crate::pipeline::lock;

const MIB: usize = 1 << 20;
/// What compression gains on data that is not mostly repetition.
const USUAL_RATIO: usize = 16;

const MAX_NESTING: usize = 256;

/// A batch ends with the row that reaches either.
pub const BATCH_ROWS: usize = 4096;
pub const BATCH_BYTES: usize = 4 * MIB;

/// A Bloom filter takes its memory by the count of values that the footer states, up to this one.
pub const BLOOM_FILTER_VALUES: u64 = 1 << 23;

pub fn is_inflated(bytes: usize, stored: usize) -> bool {
    bytes > stored.saturating_mul(USUAL_RATIO)
}

/// The limits of one column chunk.
#[derive(Clone, Copy)]
pub struct Limits {
    /// A page together with its dictionary.
    pub page: usize,
    pub row: usize,
    pub chunk: usize,
    /// How much of the rewritten chunk waits in memory for its turn. More goes to a temporary file.
    pub held: usize,
}

impl Limits {
    pub fn new(stored: u64) -> Self {
        let limit = |mebibytes| at_least(mebibytes, stored);
        Self { page: limit(128), row: limit(64), chunk: limit(16).saturating_mul(64), held: limit(32) }
    }
}

fn at_least(mebibytes: usize, stored: u64) -> usize {
    usize::try_from(stored).unwrap_or(usize::MAX).saturating_mul(USUAL_RATIO).max(mebibytes * MIB)
}

/// Takes a footer in the clear. The crate descends into its schema without a limit, and spells out each leaf's path.
pub fn admit_schema(footer: &[u8]) -> Result<()> {
    let (limit, mut bytes) = (at_least(16, footer.len() as u64), 0_usize);
    // For each open group, how many children are to come and the size of its path.
    let mut groups: Vec<(i64, usize)> = Vec::new();
    // Field 2 of `FileMetaData` lists each `SchemaElement`, whose fields 4 and 5 are its name and its count of children.
    for element in Thrift(footer).seek(2).and_then(|list| Thrift(list).structs()).into_iter().flatten() {
        while groups.pop_if(|(children, _)| *children == 0).is_some() {}
        let mut path = size_of::<String>() + element.bytes(4).map_or(0, |name| name.len());
        if let Some((children, above)) = groups.last_mut() {
            (*children, path) = (*children - 1, path + *above);
        }
        groups.push((element.number(5).unwrap_or(0).max(0), path));
        bytes = bytes.saturating_add(path);
        if groups.len() > MAX_NESTING {
            return Err(Error::input(format!("the schema nests more than {MAX_NESTING} deep"), "flatten it"));
        } else if bytes > limit {
            return Err(exceeded("the schema", limit, "give its structs shorter names"));
        }
    }
    Ok(())
}

pub fn exceeded(what: &str, limit: usize, remedy: &str) -> Error {
    let message = format!("{what} expands to more than {} MiB, out of all proportion to its stored size", limit / MIB);
    Error::input(message, remedy)
}

/// The right to hold a large, inflated page. One thread has it at a time, so that cores do not multiply the limit.
pub struct Turn {
    _guard: Rc<MutexGuard<'static, ()>>,
}

impl Turn {
    pub const NEEDED_FROM: usize = 16 * MIB;

    /// A thread that has the turn gets it again, as it reads a column beside its context.
    pub fn wait() -> Self {
        static TURN: Mutex<()> = Mutex::new(());
        thread_local!(static HELD: RefCell<Weak<MutexGuard<'static, ()>>> = const { RefCell::new(Weak::new()) });
        HELD.with_borrow_mut(|held| {
            let guard = held.upgrade().unwrap_or_else(|| Rc::new(lock(&TURN)));
            *held = Rc::downgrade(&guard);
            Self { _guard: guard }
        })
    }
}
