//! The last word of a command that rewrites data: one line, or one JSON object.

use std::time::Instant;

use serde_json::{Value, json};

use crate::error::Result;
use crate::report::{self, Reporter, count};
use crate::storage::Place;

pub struct Summary {
    pub verb: &'static str,
    /// What the verb applies to, such as "3 columns".
    pub amount: String,
    pub files: u64,
    pub rows: u64,
    /// Rows that were set aside instead, where that was asked for.
    pub rejected: Option<u64>,
    /// These two go into the JSON alone.
    pub columns: Vec<Value>,
    pub notes: Vec<String>,
    pub started: Instant,
}

impl Summary {
    pub fn show(self, output: &Place, reporter: &Reporter) -> Result<()> {
        let Self { verb, amount, files, rows, rejected, columns, notes, started } = self;
        let seconds = started.elapsed().as_secs_f64();
        if !reporter.json {
            let files = if files > 1 { format!(" of {}", count(files, "file")) } else { String::new() };
            let into = if output.is_standard() { String::new() } else { format!(" into {output}") };
            reporter.say(format_args!("{verb} {amount} and {}{files}{into} ({seconds:.1} s)", count(rows, "row")));
            return Ok(());
        }
        let mut json = json!({
            "action": verb,
            "files": files,
            "rows": rows,
            "columns": columns,
            "notes": notes,
            "seconds": (seconds * 1000.0).round() / 1000.0,
        });
        if let Some(rejected) = rejected {
            json["rejected"] = rejected.into();
        }
        if output.is_standard() {
            report::to_standard_error(json);
            return Ok(());
        }
        reporter.result("", json)
    }
}
