//! JSON: one object on each line, an array of objects, or a document with its records under a path.
//!
//! All are read alike. A rule names a value by its whole path from the top, and looks through arrays.

mod cell;
mod layout;
mod lexer;
mod lookup;
mod paths;
mod pieces;
mod reader;
mod rejects;
mod sample;
mod style;
mod verdict;
mod version1;
mod versions;
mod walk;

use std::sync::Mutex;

use self::layout::Layout;
use self::paths::{Judge, Memory};
use self::pieces::{Contexts, Pieces};
use self::rejects::Linked;
pub use self::sample::sample;
use self::version1::Names;
pub use self::version1::rules_ending_in_key;
use self::versions::Member;
use self::walk::File;
use super::text::{self, BYTE_ORDER_MARK, MAX_RECORD_BYTES, Text, last_line_end};
use crate::cells::{Action, Tally};
use crate::error::Result;
use crate::job::Job;
use crate::names;
use crate::pipeline::lock;
use crate::storage::Output;

pub fn rewrite(mut text: Text, job: &Job, output: &mut Output) -> Result<Tally> {
    let preamble = take_byte_order_mark(&mut text);
    let contexts = Contexts {
        paths: job.contexts().into_iter().chain(job.version_column()).map(names::fold).collect(),
        // Tokens are longer than values, and what was protected whole must be revealed whole.
        patience: if job.action == Action::Protect { MAX_RECORD_BYTES / 4 } else { MAX_RECORD_BYTES },
        keeps_rows_whole: job.sets_rows_aside(),
    };
    // A context is sought in all of a row. To the first release, any line was one.
    let has_lines = !job.is_strict() || matches!(text.extension.as_deref(), Some("jsonl" | "ndjson"));
    let layout = Layout::of(&mut text, has_lines && !contexts.paths.is_empty())?;
    let mut for_keys = job.rules_for_keys.clone().unwrap_or_else(|| rules_ending_in_key(job));
    if job.rules_for_keys.is_none() {
        text = version1::look_ahead(&mut for_keys, text, layout)?;
    }
    let judge = if job.is_strict() { Judge::Plan(job) } else { Judge::Version1(Box::new(Names::new(job, &for_keys))) };
    let file = File { job, judge, layout, encoding: text.encoding, versions: job.version_column().map(Member::new) };

    let memories = Mutex::new(Vec::<Memory>::new());
    let rewrite_piece = |linked: &Linked| {
        let mut memory = lock(&memories).pop().unwrap_or_default();
        let part = |bad_rows: &_| rejects::part(&linked.piece, layout, bad_rows);
        let rewrite = |piece: &_, is_repeat| file.rewrite(piece, &mut memory, is_repeat);
        let (mut rewritten, tally) = text::sift(&linked.piece, rewrite, part)?;
        linked.join(&mut rewritten);
        lock(&memories).extend((!memory.room.is_spent()).then_some(memory));
        if job.action.makes_tokens() {
            text::require_readable(&rewritten, |text| if layout == Layout::Lines { last_line_end(text) } else { 0 })?;
        }
        Ok((rewritten, tally))
    };
    let pieces = rejects::link(Pieces::new(text, layout, contexts), job.sets_rows_aside());
    let mut tally = text::write_pieces(preamble.into(), file.encoding, pieces, rewrite_piece, job, output)?;
    tally.rows = tally.rows.max(u64::from(layout == Layout::Document));
    for (rule, column) in job.rules.iter().zip(&tally.columns) {
        if column.found && for_keys.contains(&names::fold(&rule.column)) {
            tally.notes.push(format!("no member is named \"key\", so {:?} means the keys of an object", rule.column));
        }
    }
    Ok(tally)
}

/// Takes out of `rules`, from `rules_ending_in_key`, those for which this part of a folder has a member.
pub fn look_for_members(mut text: Text, rules: &mut Vec<String>) -> Result<()> {
    take_byte_order_mark(&mut text);
    let layout = Layout::of(&mut text, false)?;
    version1::drop_rules_for_members(rules, text, layout, |_| Ok(())).map(drop)
}

/// Goes by the first signs, in any encoding. A table's first column may be called `[id]` or `nullable`.
pub fn is_json(head: &[u8]) -> bool {
    let mut signs = &head.iter().copied().filter(u8::is_ascii_graphic).collect::<Vec<_>>()[..];
    let is_array = signs.starts_with(b"[");
    signs = &signs[usize::from(is_array)..];
    while let Some(rest) = signs.strip_prefix(if is_array { &b"null,"[..] } else { b"null" }) {
        signs = rest;
    }
    signs.starts_with(b"{") || (is_array && signs == b"]")
}

fn take_byte_order_mark(text: &mut Text) -> Vec<u8> {
    text.take(if text.ahead().starts_with(BYTE_ORDER_MARK) { BYTE_ORDER_MARK.len() } else { 0 })
}
