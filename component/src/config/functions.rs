//! `[functions]`: one-argument SQL names of the user's choosing.

use alloc::collections::BTreeMap;

use super::document::Item;
use super::{Config, names, require_operation};
use crate::error::{Result, quoted};
use crate::functions::{FUNCTIONS, Function, HOSTED};
use crate::prelude::*;

/// The name, the call and the policy of each entry, one after another.
pub fn read(entries: &[Item<'_>], config: &Config) -> Result<Vec<String>> {
    let needs_only_a_policy = |function: &&Function| function.engines.starts_with(HOSTED) && function.required() == 2;
    let calls: Vec<_> = FUNCTIONS.iter().filter(needs_only_a_policy).map(Function::name).collect();
    let (mut texts, mut seen) = (Vec::new(), BTreeMap::<String, String>::new());
    for entry in entries {
        let (name, table) = (sql_name(entry)?, entry.table()?);
        if let Some(other) = seen.insert(name.clone(), entry.name.into()) {
            return Err(entry.error(format!("SQL takes this name for {}", quoted(&other)), "remove one of the two"));
        }
        table.refuse_unknown(names::FUNCTIONS)?;
        let call = table.require("call", "\"protect\"")?.choice(&calls)?;
        let policy = table.require("policy", "\"nbr\"")?.text()?;
        let settings = config.choose(policy).map_err(|error| entry.blame(error))?.settings;
        let operation = Function::named(call).expect("it is one of them").action.operation();
        require_operation(&settings, operation).map_err(|error| entry.blame(error.at(&settings.place)))?;
        texts.extend([name, call.into(), policy.into()]);
    }
    Ok(texts)
}

/// Engines ignore case in the names of functions.
fn sql_name(entry: &Item<'_>) -> Result<String> {
    let name = entry.name.to_ascii_lowercase();
    let is_plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
    if !is_plain || name.len() > 64 || !name.starts_with(|first: char| first.is_ascii_alphabetic()) {
        let remedy = "use up to 64 ASCII letters, digits and _, and start with a letter";
        return Err(entry.error("this cannot be the name of a SQL function", remedy));
    }
    let has_it = |function: &Function| {
        let is_a_udf =
            |rest: &str| function.udfs().any(|(arguments, result)| rest.strip_prefix(arguments) == Some(result));
        name.strip_prefix(function.name()).is_some_and(|rest| rest.is_empty() || is_a_udf(rest))
    };
    if name.starts_with("cellveil_") || FUNCTIONS.iter().any(has_it) {
        return Err(entry.error(format!("{} is one of Cellveil's own names", quoted(&name)), "choose another"));
    }
    Ok(name)
}
