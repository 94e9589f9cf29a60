//! A text file's record, bound to the file by a digest and to its keys by seals.

use std::collections::HashSet;

use cellveil_host::SealState;
use serde::{Deserialize, Serialize};

use super::{Digest, Entry, Record};
use crate::cells::{Action, Opened, Stage};
use crate::error::Result;

const VERSION: u32 = 1;
pub(super) const STALE: &str = "is of other contents";

#[derive(Deserialize, Serialize)]
struct File {
    cellveil_record: u32,
    /// More than one only while the data is being replaced, so that a crash leaves the right one.
    states: Vec<Sealed>,
}

#[derive(Clone, Deserialize, Serialize)]
pub struct Sealed {
    /// Both are left out for a file with revealed values, which a digest would let someone guess at.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) head: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) digest: Option<String>,
    /// Of the text. It is there whenever the digest is, and shows a file to which rows have been added.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) bytes: Option<u64>,
    #[serde(flatten)]
    pub(super) record: Record,
    /// One for each key, over the digest and the record.
    seals: Vec<String>,
}

impl Sealed {
    /// Adds what `stages` wrote to the record of the other columns. Gives `None` if there is nothing to say.
    pub fn of(action: Action, stages: &[&Stage], mut record: Record, digest: Digest) -> Result<Option<Self>> {
        let (head, digest, bytes) = digest.finish()?;
        for stage in stages {
            let is_still_listed = || stage.recorded_as.as_ref().is_some_and(|name| record.columns.contains_key(name));
            let entry = match action {
                Action::Reveal if stage.has_part_of_its_entry() && is_still_listed() => Entry::revealed(),
                Action::Reveal => continue,
                _ => Entry::of(stage, action, true, true, None)?,
            };
            record.columns.insert(stage.name.clone(), entry);
        }
        if record.says_nothing() {
            return Ok(None);
        }
        let (message, mut keys, mut seals) = (message(&digest, &record), HashSet::new(), Vec::new());
        for policy in
            stages.iter().map(|stage| &stage.result().policy).filter(|policy| policy.info().method != "envelope")
        {
            if keys.insert(&policy.info().key) {
                seals.push(policy.seal(&message)?);
            }
        }
        let shows_digest = action.makes_tokens();
        let (head, digest) = (shows_digest.then_some(head), shows_digest.then_some(digest));
        let bytes = shows_digest.then_some(bytes);
        Ok((shows_digest || !seals.is_empty()).then_some(Self { head, digest, bytes, record, seals }))
    }
}

fn message(digest: &str, record: &Record) -> Vec<u8> {
    format!("{digest}\n{}", serde_json::to_string(record).unwrap_or_default()).into_bytes()
}

pub fn to_bytes(states: Vec<Sealed>) -> Vec<u8> {
    let text = serde_json::to_string_pretty(&File { cellveil_record: VERSION, states }).unwrap_or_default();
    (text + "\n").into_bytes()
}

pub(super) fn parse(bytes: &[u8]) -> Option<Vec<Sealed>> {
    serde_json::from_slice(bytes).ok().filter(|file: &File| file.cellveil_record == VERSION).map(|file| file.states)
}

/// Also gives whether its digest is this one. Otherwise it has none.
pub(super) fn likeliest(candidates: &[Sealed], digest: &str) -> (Record, bool) {
    let with = |digest| candidates.iter().find(|sealed| sealed.digest.as_deref() == digest);
    let found = with(Some(digest)).or_else(|| with(None));
    found.map_or_else(Default::default, |sealed| (sealed.record.clone(), sealed.digest.is_some()))
}

/// The first record that is sound for a file of this digest, or why none is.
pub(super) fn choose(candidates: Vec<Sealed>, digest: &str, opened: &Opened) -> Result<Result<Record, &'static str>> {
    let can_check = opened.cellveil.keeps_records() && opened.policy.info().method != "envelope";
    let mut cause = STALE;
    for sealed in candidates.into_iter().filter(|sealed| sealed.digest.as_ref().is_none_or(|own| own == digest)) {
        let (message, seals) = (message(digest, &sealed.record), sealed.seals.iter().filter(|_| can_check));
        let states = seals.map(|seal| opened.policy.check_seal(&message, seal)).collect::<Result<Vec<_>, _>>()?;
        if states.contains(&SealState::Valid) {
            return Ok(Ok(sealed.record));
        } else if states.contains(&SealState::Disabled) {
            cause = "was sealed under a key version that is disabled";
        } else if sealed.digest.is_some() && states.contains(&SealState::Broken) {
            cause = "has been edited";
        } else if sealed.digest.is_some() {
            // It was sealed under another key, which its entries will show.
            return Ok(Ok(sealed.record));
        } else if !states.contains(&SealState::Broken) {
            cause = "was sealed under another key";
        }
    }
    Ok(Err(cause))
}
