//! `check`.

use std::collections::{HashMap, HashSet};

use cellveil_host::{Access, Cellveil, ColumnRule, PolicyInfo, ServiceProblem};
use clap::Args;
use serde_json::json;

use super::columns::refuse_protected_contexts;
use super::edits::Edits;
use super::pin::{pin, without_rule_pins};
use crate::cells::check_spelling_options;
use crate::error::{Error, Result};
use crate::report::{Reporter, count, table};
use crate::settings::Settings;
use crate::storage::write_file;

const PINNED: &str = "ok, pinned";
const NOT_PINNED: &str = "ok, not pinned";
const PARTLY_PINNED: &str = "ok, new rules or key versions not pinned";

/// Try every key, policy and rule
///
/// An envelope policy is tried by a round trip through its vault. If you may read the public key but not unwrap, its
/// state is "ok, protect only".
///
/// With --json the result is {"findings": [{"kind", "name", "detail", "ok", "pinned", "error"}]}.
#[derive(Args)]
#[command(after_help = "Example:\n  cellveil check --pin")]
pub struct Check {
    /// Write each policy's `check` into the policy file, so that a swapped key or an edited setting is refused
    ///
    /// It extends a `check` to new rules and key versions, and never replaces one that does not match.
    #[arg(long)]
    pin: bool,

    /// Accept rules that were edited or removed since they were pinned, but no other key or policy setting
    #[arg(long, requires = "pin")]
    accept_rules: bool,
}

struct Finding {
    kind: &'static str,
    name: String,
    detail: String,
    outcome: Result<&'static str>,
}

impl Check {
    pub fn run(&self, as_written: &Settings, reporter: &Reporter) -> Result<()> {
        let settings = &if self.accept_rules {
            without_rule_pins(as_written, as_written.cellveil.policy_names())?
        } else {
            as_written.clone()
        };
        let cellveil = &settings.cellveil;
        let rules = settings.all_rules()?;
        refuse_protected_contexts(cellveil.columns())?;
        for (_, entry) in &rules {
            check_spelling_options(entry).map_err(|error| error.in_column(&entry.column))?;
        }

        let mut findings: Vec<Finding> = Vec::new();
        let mut failed_keys = HashMap::new();
        for key in cellveil.keys() {
            let outcome = cellveil.key_versions(key).map(|_| "ok").map_err(Error::from);
            failed_keys.extend(outcome.clone().err().map(|error| (&key.name, error)));
            findings.push(Finding { kind: "key", name: key.name.clone(), detail: key.reference.clone(), outcome });
        }
        let (file, mut checks) = (Edits::of(settings)?, Vec::new());
        for info in policies_in_use(settings, &rules)? {
            // A service that has failed once is not waited for again.
            let outcome = match failed_keys.get(&info.key.name) {
                Some(error) => Err(error.clone()),
                None if info.method == "envelope" => try_envelope(cellveil, &info.name, reporter),
                None => try_policy(cellveil, &info.name, Access::ProtectOnly).map(|check| match info.built_in {
                    true => "ok, built in",
                    false => {
                        let recorded = file.get(&["policies", &info.name, "check"]).and_then(|check| check.as_str());
                        let state = match self.state(recorded, &check) {
                            PARTLY_PINNED if cellveil.file_version() == 1 => PINNED,
                            state => state,
                        };
                        checks.push((info.name.clone(), check));
                        state
                    }
                }),
            };
            let detail = format!("{} {}", info.method, info.format).trim_end().to_owned();
            findings.push(Finding { kind: "policy", name: info.name, detail, outcome });
        }
        if cellveil.file_version() > 1 {
            findings.extend(of_rules(&rules, &findings));
        }

        let mut messages = HashSet::new();
        let errors = findings.iter().filter_map(|finding| finding.outcome.as_ref().err());
        let errors: Vec<&Error> = errors.filter(|error| messages.insert(&error.message)).collect();
        if let Some((&last, others)) = errors.split_last() {
            if !self.pin {
                show(&findings, reporter)?;
            }
            others.iter().for_each(|error| reporter.error(error));
            return Err(last.clone());
        }
        if self.pin {
            let pinned = pin(settings, &checks)?;
            if pinned.bytes() != as_written.bytes() {
                write_file(&settings.path, pinned.bytes(), true)?;
                reporter.say(format_args!(
                    "wrote {} to {}",
                    count(checks.len() as u64, "check"),
                    settings.path.display()
                ));
            }
        }
        show(&findings, reporter)?;
        if findings.iter().any(|finding| matches!(finding.outcome, Ok(NOT_PINNED | PARTLY_PINNED))) {
            reporter.say("note: `cellveil check --pin` makes a wrong key an error; unpinned, FF1 reveals garbage");
        }
        Ok(())
    }

    /// A policy whose `check` still holds may have gained rules or key versions since it was written.
    fn state(&self, recorded: Option<&str>, current: &str) -> &'static str {
        match recorded {
            _ if self.pin => PINNED,
            None => NOT_PINNED,
            Some(recorded) if recorded == current => PINNED,
            Some(_) => PARTLY_PINNED,
        }
    }
}

/// A rule fares as its policy does, whose `check` holds its pin.
fn of_rules(rules: &[(String, ColumnRule)], others: &[Finding]) -> Vec<Finding> {
    let policies = others.iter().filter(|finding| finding.kind == "policy");
    let outcomes: HashMap<_, _> = policies.map(|finding| (&finding.name, &finding.outcome)).collect();
    let finding = |(table, rule): &(String, ColumnRule)| Finding {
        kind: "rule",
        name: if table.is_empty() { rule.column.clone() } else { format!("{table}: {}", rule.column) },
        detail: rule.context.iter().fold(rule.policy.clone(), |policy, context| format!("{policy}, context {context}")),
        outcome: outcomes.get(&rule.policy).map_or(Ok("ok"), |&outcome| outcome.clone()),
    };
    rules.iter().map(finding).collect()
}

fn try_policy(cellveil: &Cellveil, name: &str, access: Access) -> Result<String> {
    Ok(cellveil.open(name, access)?.check()?)
}

/// It has no `check` to pin. A writer needs only the public key, so it may rightly be unable to reveal.
fn try_envelope(cellveil: &Cellveil, name: &str, reporter: &Reporter) -> Result<&'static str> {
    try_policy(cellveil, name, Access::ProtectOnly)?;
    match try_policy(cellveil, name, Access::Full) {
        Err(error) if error.problem == Some(ServiceProblem::MissingRole.name()) => {
            reporter.warning(&Error { message: format!("policy {name:?} cannot reveal: {}", error.message), ..error });
            Ok("ok, protect only")
        }
        round_trip => round_trip.map(|_| "ok"),
    }
}

/// The file's own policies and the built-in ones that it uses; without any, all that are built in.
fn policies_in_use(settings: &Settings, rules: &[(String, ColumnRule)]) -> Result<Vec<PolicyInfo>> {
    let all = settings.policies()?;
    let is_used = |info: &PolicyInfo| !info.built_in || rules.iter().any(|(_, rule)| rule.policy == info.name);
    let is_bare = settings.cellveil.keys().is_empty() && !all.iter().any(is_used);
    Ok(all.into_iter().filter(|info| is_bare || is_used(info)).collect())
}

fn show(findings: &[Finding], reporter: &Reporter) -> Result<()> {
    let state = |finding: &Finding| match &finding.outcome {
        Ok(state) => (*state).to_owned(),
        Err(error) => error.problem.map_or("FAILED".to_owned(), |problem| format!("FAILED: {problem}")),
    };
    let rows = findings.iter().map(|f| [f.kind.to_owned(), f.name.clone(), f.detail.clone(), state(f)]);
    let objects = findings.iter().map(|f| {
        json!({
            "kind": f.kind, "name": f.name, "detail": f.detail, "ok": f.outcome.is_ok(),
            "pinned": state(f) == PINNED, "error": f.outcome.as_ref().err(),
        })
    });
    reporter
        .result(table(["KIND", "NAME", "DETAIL", "STATE"], rows), json!({ "findings": objects.collect::<Vec<_>>() }))
}
