//! `[audit]`: where hosts write their events, and what an event holds.

use super::document::Item;
use super::names;
use crate::error::Result;
use crate::prelude::*;

/// The members of an event, in order. A host writes null for one that it does not know.
pub const MEMBERS: [&str; 10] =
    ["time", "engine", "principal", "query", "policy", "target", "operation", "count", "failures", "error"];

/// `log`, or `file` and a path.
pub fn read_sink(item: &Item<'_>) -> Result<Vec<String>> {
    let table = item.table()?;
    table.refuse_unknown(names::AUDIT)?;
    let sink = table.require("sink", "\"file:audit.jsonl\"")?;
    match sink.text()?.split_once(':') {
        None if sink.text()? == "log" => Ok(vec!["log".into()]),
        Some(("file", path)) if !path.is_empty() && !path.starts_with("//") && !path.contains('\0') => {
            Ok(vec!["file".into(), path.into()])
        }
        _ => Err(sink.error("this is no sink", "write \"file:\" and a local path, or \"log\" for the engine's own")),
    }
}
