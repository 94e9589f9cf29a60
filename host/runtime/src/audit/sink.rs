//! Spells events, and writes them to a file or to the engine's own log.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use chrono::{SecondsFormat, Utc};
use serde_json::{Value, json};

use super::{Counts, Tally};
use crate::{Error, ErrorKind, Result, os};

/// Who is running the policies.
#[derive(Clone, Copy)]
pub struct Engine {
    pub name: &'static str,
    /// Gives a line to the engine's own log, and says whether that took it. If not, it goes to standard error.
    pub log: fn(&str) -> bool,
}

impl Engine {
    pub const fn named(name: &'static str) -> Self {
        Self { name, log: |_| false }
    }
}

pub struct Sink {
    /// None for the engine's own log.
    pub(super) file: Option<PathBuf>,
    engine: Engine,
    principal: Option<String>,
    members: Vec<String>,
}

impl Sink {
    /// `setting` reads the policy file, whose folder is `base_dir`.
    pub fn of(setting: impl Fn(&str) -> Result<Vec<String>>, base_dir: &Path, engine: Engine) -> Result<Option<Self>> {
        let sink = setting("audit.sink")?;
        if sink.is_empty() {
            return Ok(None);
        }
        let file = sink.get(1).map(|path| base_dir.join(path));
        Ok(Some(Self { file, engine, principal: os::user(), members: setting("audit.members")? }))
    }

    pub(super) fn event(&self, tally: &Tally) -> String {
        let Counts { done, failed, error } = tally.counts;
        let known = json!({
            "time": Utc::now().to_rfc3339_opts(SecondsFormat::Millis, true),
            "engine": self.engine.name,
            "principal": self.principal,
            "policy": tally.policy,
            "target": tally.target,
            "operation": tally.act.name,
            "count": done,
            // What was refused before its first value is one failure.
            "failures": failed.max(u64::from(done == 0)),
            "error": error,
        });
        let members: Vec<_> =
            self.members.iter().map(|name| format!("{}:{}", Value::from(&**name), known[name])).collect();
        format!("{{{}}}\n", members.join(","))
    }

    /// Opens the file each time, so that it may be rotated. One write in append mode keeps writers apart.
    pub(super) fn append(&self, lines: &str) -> Result<()> {
        let Some(path) = &self.file else { return Ok(()) };
        let opened = File::options().append(true).create(true).open(path);
        opened.and_then(|mut file| file.write_all(lines.as_bytes())).map_err(|cause| {
            Error::new(
                ErrorKind::InvalidConfig,
                format!("cannot write the audit log {}: {cause}", path.display()),
                "nothing is revealed until it can be: make its folder writable, or correct the sink under [audit]",
            )
        })
    }

    /// The engine's log gets the lines if it is the sink, and those that the file did not take.
    pub(super) fn log(&self, lines: &str, failure: Option<Error>) {
        if self.file.is_some() && failure.is_none() {
            return;
        }
        let warning = failure.map(|error| format!("warning: Cellveil: {}", error.message()));
        for line in warning.as_deref().into_iter().chain(lines.lines()).filter(|line| !(self.engine.log)(line)) {
            let _ = io::stderr().write_all(format!("{line}\n").as_bytes());
        }
    }
}
