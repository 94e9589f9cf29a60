//! The Unity Catalog functions that run the wheel or the JAR, and the way to their keys.

use std::collections::BTreeMap;

use base64::prelude::{BASE64_STANDARD, Engine as _};
use serde_json::json;

use super::sql_text::{literal, path};
use crate::error::{Error, Result};
use crate::report::Reporter;
use crate::settings::Settings;

pub const NO_TEXT: &str = "CAST(NULL AS STRING)";
const JAVA_HANDLER: &str = "dev.cellveil.databricks.Handlers.apply";

/// The keys that Databricks can give a function.
#[derive(Default)]
pub struct Keys {
    /// The catalog, schema and name of each Unity Catalog secret, by the key's name.
    pub unity: BTreeMap<String, [String; 3]>,
    /// The `WHEN` branches that lead from a policy's name to `secret()`.
    branches: String,
    /// The policies of these keys that give one token for a value, and whether there is any other.
    pub deterministic: Vec<String>,
    pub has_random: bool,
}

impl Keys {
    pub fn find(settings: &Settings, for_java: bool, reporter: &Reporter) -> Result<Self> {
        let remedy = match for_java {
            true => {
                "use --wheel, or write the key as {{secrets/SCOPE/NAME}} with SCOPE = \"databricks\" under [scopes]"
            }
            false => "write the key as unity:CATALOG.SCHEMA.NAME",
        };
        let (mut keys, mut left_out) = (Self::default(), Vec::new());
        for name in settings.cellveil.policy_names() {
            let policy = settings.cellveil.describe(name)?;
            match (policy.key.scheme.as_str(), policy.key.path.split_once('/')) {
                ("databricks", Some((scope, key))) => {
                    let secret = format!("secret({}, {})", literal(scope), literal(key));
                    keys.branches += &format!("\n    WHEN {} THEN {secret}", literal(name));
                }
                ("unity", _) if !for_java => {
                    let parts = policy.key.path.split('.').map(str::to_lowercase).collect::<Vec<_>>().try_into();
                    let problem = format!("the name of key {:?} does not have three parts", policy.key.name);
                    keys.unity.insert(policy.key.name, parts.map_err(|_| Error::config(problem, remedy))?);
                }
                _ => {
                    left_out.extend((!policy.built_in).then(|| format!("{name:?}")));
                    continue;
                }
            }
            keys.has_random |= !policy.deterministic;
            keys.deterministic.extend(policy.deterministic.then(|| name.clone()));
        }
        if keys.branches.is_empty() && keys.unity.is_empty() {
            let problem = "no policy has a key in Databricks secrets that these functions can read";
            return Err(Error::config(problem, remedy).in_file(settings.path.display()));
        }
        if !left_out.is_empty() {
            let names = left_out.join(", ");
            reporter.warn(format_args!("warning: a warehouse cannot read the key of {names}\nhint: {remedy}"));
        }
        if !keys.branches.is_empty() {
            reporter.warn(
                "warning: these functions call secret(), with which Databricks reportedly refuses to write a table\n\
                 hint: to load tables, use --wheel and keep every key as unity:CATALOG.SCHEMA.NAME",
            );
        }
        Ok(keys)
    }

    /// The SQL of a policy's key. It gives NULL for one that the worker reads itself.
    pub fn secret(&self, policy: &str) -> String {
        match self.branches.is_empty() {
            true => NO_TEXT.to_owned(),
            false => format!("\n  CASE {}{}\n  END", bare_name(policy), self.branches),
        }
    }
}

/// A column's settings may follow the policy's name.
pub fn bare_name(policy: &str) -> String {
    format!("rtrim(substring_index({policy}, '{{', 1))")
}

pub fn sql_type(is_array: bool) -> &'static str {
    if is_array { "ARRAY<STRING>" } else { "STRING" }
}

pub fn determinism(is_random: bool) -> &'static str {
    if is_random { "NOT DETERMINISTIC" } else { "DETERMINISTIC" }
}

/// There are four because an array and a random token each need their own declaration.
#[derive(Clone, Copy)]
pub struct Worker {
    pub is_random: bool,
    pub is_array: bool,
}

impl Worker {
    fn all() -> impl Iterator<Item = Self> {
        [false, true].into_iter().flat_map(|is_array| [true, false].map(|is_random| Self { is_random, is_array }))
    }

    pub fn name(self) -> String {
        let (work, shape) = (if self.is_random { "write" } else { "read" }, if self.is_array { "_array" } else { "" });
        format!("cellveil_{work}{shape}")
    }

    /// A function's name, and the statement that creates it with a worker's parameters and `more`.
    fn create(self, schema: &str, name: String, more: &str, body: &str) -> (String, String) {
        let item = sql_type(self.is_array);
        let statement = format!(
            "\
CREATE OR REPLACE FUNCTION {schema}.{name}(
  operation STRING, item {item}, context STRING, policy STRING, keyset STRING, target STRING, target_keyset STRING{more})
RETURNS {item}
{body}"
        );
        (name, statement)
    }

    pub fn in_python(schema: &str, wheel: &str, settings: &Settings, keys: &Keys) -> Result<Vec<(String, String)>> {
        let dependencies = literal(&json!([wheel]).to_string());
        let policy_file: String = settings.bytes().split_inclusive(|&byte| byte == b'\n').map(python_line).collect();
        let mut declared = keys.unity.values().map(path).collect::<Result<Vec<_>>>()?;
        declared.sort();
        declared.dedup();
        let by_key = |(key, parts): (&String, &[String; 3])| {
            format!("    {}: ({}),\n", python_text(key), parts.each_ref().map(|part| python_text(part)).join(", "))
        };
        // Only the newer runtimes that have SECRETS take any other environment than 'None'.
        let (clause, version, reader, more) = match declared.is_empty() {
            true => (String::new(), "None", String::new(), ""),
            false => {
                let names: String = keys.unity.iter().map(by_key).collect();
                let reader = format!("from databricks.secrets import get\n\nSECRETS = {{\n{names}}}\n");
                (format!("SECRETS ({})\n", declared.join(", ")), "6", reader, ", SECRETS, get")
            }
        };
        let create = |worker: Self| {
            let determinism = determinism(worker.is_random);
            let body = format!(
                "\
LANGUAGE PYTHON
{determinism}
PARAMETER STYLE PANDAS
HANDLER 'handle'
{clause}ENVIRONMENT (dependencies = {dependencies}, environment_version = '{version}')
AS $$
from cellveil._warehouse import results
{reader}
POLICY_FILE = (
{policy_file})

def handle(batches):
    yield from results(POLICY_FILE, batches{more})
$$"
            );
            worker.create(schema, worker.name(), "", &body)
        };
        Ok(Self::all().map(create).collect())
    }

    /// A Java function has no body and reads no file, so a worker passes it the policy file, and arrays as JSON.
    pub fn in_java(schema: &str, jar: &str, settings: &Settings) -> Vec<(String, String)> {
        let (dependencies, file) = (literal(&json!([jar]).to_string()), BASE64_STANDARD.encode(settings.bytes()));
        let handler_of = |worker: Self| Self { is_array: false, ..worker }.name() + "_java";
        let handler = |worker: Self| {
            let body = format!(
                "LANGUAGE JAVA\n{}\nENVIRONMENT (java_dependencies = {dependencies}, environment_version = '4')\n\
                 HANDLER '{JAVA_HANDLER}'",
                determinism(worker.is_random)
            );
            worker.create(schema, handler_of(worker), ",\n  policy_file STRING", &body)
        };
        let create = |worker: Self| {
            let (name, item) = (handler_of(worker), if worker.is_array { "to_json(item)" } else { "item" });
            let call =
                format!("{schema}.{name}(operation, {item}, context, policy, keyset, target, target_keyset, '{file}')");
            let call = if worker.is_array { format!("from_json({call}, 'ARRAY<STRING>')") } else { call };
            worker.create(schema, worker.name(), "", &format!("{}\nRETURN {call}", determinism(worker.is_random)))
        };
        Self::all().filter(|worker| !worker.is_array).map(handler).chain(Self::all().map(create)).collect()
    }
}

/// A bytes literal with no `$`, which could end the body or start a variable, and no `;` for tools to split at.
fn python_line(line: &[u8]) -> String {
    let escaped = line.escape_ascii().to_string().replace('$', "\\x24").replace(';', "\\x3b").replace("\\\"", "\"");
    format!("    b'{escaped}'\n")
}

fn python_text(text: &str) -> String {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "_-.".contains(c);
    let escape = |c: char| if is_plain(c) { c.to_string() } else { format!("\\U{:08x}", u32::from(c)) };
    format!("'{}'", text.chars().map(escape).collect::<String>())
}
