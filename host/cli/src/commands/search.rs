//! `search-tokens`.

use std::io::{self, BufRead, IsTerminal, Read};

use cellveil_host::{Access, Operation, ValueType, versions};
use clap::Args;
use serde_json::json;
use zeroize::Zeroizing;

use crate::error::{Error, Result};
use crate::report::Reporter;
use crate::settings::Settings;

/// Above the component's limit for a value, so that it is the one to refuse.
const MAX_BYTES: u64 = 17 << 20;

/// Print the tokens of the value on standard input, one for each enabled key version
///
/// Write a date or a number in its plain spelling, as in 2024-01-31 or 1234.5.
#[derive(Args)]
#[command(after_help = "Example:\n  cellveil search-tokens email > tokens.txt && grep -F -f tokens.txt safe.csv")]
pub struct SearchTokens {
    /// The policy that protected the column
    policy: String,

    /// The context that the value was protected with
    #[arg(long, value_name = "TEXT", default_value = "", hide_default_value = true)]
    context: String,

    /// Taken only so that the usage error does not repeat a value.
    #[arg(hide = true)]
    misplaced: Vec<std::ffi::OsString>,
}

impl SearchTokens {
    pub fn run(&self, settings: &Settings, reporter: &Reporter) -> Result<()> {
        if !self.misplaced.is_empty() {
            let message = "a value is never an argument, where other users and the shell's history would see it";
            return Err(Error::usage(message, "pipe it to standard input, or type it when asked"));
        }
        let (cellveil, name) = settings.resolve(&self.policy)?;
        let policy = cellveil.open(&name, Access::ProtectOnly)?;

        let (mut input, mut text) = (io::stdin().lock().take(MAX_BYTES), Zeroizing::new(Vec::new()));
        let read = if io::stdin().is_terminal() {
            reporter.say("Type the value, then press Enter.");
            input.read_until(b'\n', &mut text)
        } else {
            input.read_to_end(&mut text)
        };
        read.map_err(|cause| Error::io("read it", "standard input", &cause))?;
        let value = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&text);
        let value = value.strip_suffix(b"\r\n").or_else(|| value.strip_suffix(b"\n")).unwrap_or(value);
        if value.is_empty() {
            return Err(Error::usage("standard input is empty", "pipe the value to it"));
        }

        let (context, mut json) = (self.context.as_bytes(), json!({}));
        let tokens = if cellveil.setting("versioned")?.contains(&name) {
            let enabled = policy.enabled_versions()?;
            let listed: Vec<_> = enabled.iter().map(u32::to_string).collect();
            reporter.say(format_args!(
                "note: the lines are of key versions {}; a row matches only if its version column agrees, \
                 as one token may stand for another value under another version",
                listed.join(", ")
            ));
            json["key_versions"] = json!(enabled);
            let token_under = |version| {
                let policy = cellveil.open(&versions::at_version(&name, version), Access::ProtectOnly)?;
                policy.apply(Operation::Protect, ValueType::Text, value, context)
            };
            enabled.into_iter().map(token_under).collect::<Result<_, _>>()?
        } else {
            policy.search_tokens(ValueType::Text, value, context)?
        };
        cellveil.take_notes().iter().for_each(|note| reporter.say(format_args!("note: {note}")));
        let tokens: Vec<_> = tokens.iter().map(|token| String::from_utf8_lossy(token)).collect();
        json["tokens"] = json!(tokens);
        reporter.result(tokens.join("\n") + "\n", json)
    }
}
