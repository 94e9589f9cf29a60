//! `sql functions`: Unity Catalog functions for SQL warehouses, where no Java UDF runs.
//!
//! Each public function is SQL, and hands a secret to a batch Python function that holds none.

use clap::{Args, ValueEnum};
use serde_json::json;

use super::sql_text::{identifier, literal, path};
use crate::error::{Error, Result};
use crate::report::Reporter;
use crate::settings::Settings;

#[derive(Args)]
pub struct Functions {
    /// The schema that will hold the functions
    #[arg(long, value_name = "CATALOG.SCHEMA")]
    function_schema: String,

    /// Where the warehouse finds the cellveil wheel, such as a path in a volume
    #[arg(long, value_name = "PATH")]
    wheel: String,

    /// Let a group or user call the functions; ACCESS is full, protect-only or masked-only
    #[arg(long, value_name = "NAME=ACCESS", value_parser = grant)]
    grant: Vec<(String, Access)>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Access {
    Full,
    ProtectOnly,
    MaskedOnly,
}

fn grant(text: &str) -> Result<(String, Access), &'static str> {
    let parsed =
        text.rsplit_once('=').and_then(|(name, access)| Some((name.into(), Access::from_str(access, false).ok()?)));
    parsed.ok_or("write NAME=full, NAME=protect-only or NAME=masked-only")
}

/// A Python function. There are four because an array and a random token each need their own declaration.
#[derive(Clone, Copy)]
struct Worker {
    name: &'static str,
    sql_type: &'static str,
    is_deterministic: bool,
}

const WRITE: Worker = Worker { name: "cellveil_write", sql_type: "STRING", is_deterministic: false };
const READ: Worker = Worker { name: "cellveil_read", sql_type: "STRING", is_deterministic: true };
const WRITE_ARRAY: Worker = Worker { name: "cellveil_write_array", sql_type: "ARRAY<STRING>", ..WRITE };
const READ_ARRAY: Worker = Worker { name: "cellveil_read_array", sql_type: "ARRAY<STRING>", ..READ };

/// Each with its first parameter, and the least access that may call it.
const FUNCTIONS: [(&str, &str, Worker, Access); 11] = [
    ("protect", "value", WRITE, Access::ProtectOnly),
    ("reveal", "token", READ, Access::Full),
    ("try_protect", "value", WRITE, Access::ProtectOnly),
    ("try_reveal", "token", READ, Access::Full),
    ("reveal_masked", "token", READ, Access::MaskedOnly),
    ("reprotect", "token", WRITE, Access::Full),
    ("search_tokens", "value", READ_ARRAY, Access::ProtectOnly),
    ("protect_array", "items", WRITE_ARRAY, Access::ProtectOnly),
    ("reveal_array", "tokens", READ_ARRAY, Access::Full),
    ("protect_with_key", "value", WRITE, Access::ProtectOnly),
    ("reveal_with_key", "token", READ, Access::Full),
];

impl Functions {
    pub fn run(&self, settings: &Settings, reporter: &Reporter) -> Result<()> {
        let Some((catalog, _)) = self.function_schema.split_once('.').filter(|(_, schema)| !schema.contains('.'))
        else {
            return Err(Error::usage("--function-schema is not a catalog and a schema", "write it as main.cellveil"));
        };
        let schema = path(self.function_schema.split('.'))?;
        let secrets = secrets(settings, reporter)?;

        let workers = [WRITE, READ, WRITE_ARRAY, READ_ARRAY];
        let mut statements: Vec<_> = workers.iter().map(|worker| self.python(&schema, worker, settings)).collect();
        statements.extend(FUNCTIONS.iter().map(|(name, first, worker, _)| sql(&schema, name, first, worker, &secrets)));
        for (principal, access) in &self.grant {
            let principal = identifier(principal)?;
            statements.push(format!("GRANT USE CATALOG ON CATALOG {} TO {principal}", identifier(catalog)?));
            statements.push(format!("GRANT USE SCHEMA ON SCHEMA {schema} TO {principal}"));
            for (name, ..) in FUNCTIONS.iter().filter(|(.., least)| *access == Access::Full || access == least) {
                statements.push(format!("GRANT EXECUTE ON FUNCTION {schema}.{name} TO {principal}"));
            }
        }
        reporter.result(statements.join(";\n") + ";\n", json!({ "statements": statements }))
    }

    fn python(
        &self,
        schema: &str,
        Worker { name, sql_type, is_deterministic }: &Worker,
        settings: &Settings,
    ) -> String {
        let determinism = if *is_deterministic { "DETERMINISTIC" } else { "NOT DETERMINISTIC" };
        let dependencies = literal(&json!([self.wheel]).to_string());
        let policy_file: String = settings.bytes().split_inclusive(|&byte| byte == b'\n').map(python_line).collect();
        format!(
            "\
CREATE OR REPLACE FUNCTION {schema}.{name}(
  operation STRING, item {sql_type}, context STRING, policy STRING, keyset STRING, target STRING, target_keyset STRING)
RETURNS {sql_type}
LANGUAGE PYTHON
{determinism}
PARAMETER STYLE PANDAS
HANDLER 'handle'
ENVIRONMENT (dependencies = {dependencies}, environment_version = 'None')
AS $$
from cellveil._warehouse import results

POLICY_FILE = (
{policy_file})

def handle(batches):
    yield from results(POLICY_FILE, batches)
$$"
        )
    }
}

/// The `WHEN` branches that lead from a policy's name to its secret.
fn secrets(settings: &Settings, reporter: &Reporter) -> Result<String> {
    const REMEDY: &str = "write the key as {{secrets/SCOPE/NAME}}, and put SCOPE = \"databricks\" under [scopes]";
    let (mut branches, mut left_out) = (String::new(), Vec::new());
    for name in settings.cellveil.policy_names() {
        let policy = settings.cellveil.describe(name)?;
        match policy.key.path.split_once('/').filter(|_| policy.key.scheme == "databricks") {
            Some((scope, key)) => {
                branches += &format!("\n    WHEN {} THEN secret({}, {})", literal(name), literal(scope), literal(key));
            }
            None if policy.built_in => {}
            None => left_out.push(format!("{name:?}")),
        }
    }
    if branches.is_empty() {
        let error =
            Error::config("no policy has a key in Databricks secrets, which is all that a warehouse reads", REMEDY);
        return Err(error.in_file(settings.path.display()));
    }
    if !left_out.is_empty() {
        reporter
            .warn(format_args!("warning: a warehouse cannot read the key of {}\nhint: {REMEDY}", left_out.join(", ")));
    }
    Ok(branches)
}

fn sql(schema: &str, name: &str, first: &str, worker: &Worker, secrets: &str) -> String {
    // A column's settings may follow the policy's name.
    let with_secret =
        |policy: &str| format!("{policy},\n  CASE rtrim(substring_index({policy}, '{{', 1)){secrets}\n  END");
    let none = "CAST(NULL AS STRING)";
    let (parameters, policy, target) = match name {
        "reprotect" => (
            "from_policy STRING, to_policy STRING DEFAULT NULL",
            with_secret("from_policy"),
            with_secret("coalesce(to_policy, from_policy)"),
        ),
        _ if name.ends_with("_with_key") => {
            ("policy STRING, keyset STRING", "policy, keyset".into(), format!("{none}, {none}"))
        }
        _ => ("policy STRING", with_secret("policy"), format!("{none}, {none}")),
    };
    let (input_type, input) = match name {
        "search_tokens" => ("STRING", format!("array({first})")),
        _ => (worker.sql_type, first.to_owned()),
    };
    let Worker { name: worker, sql_type, .. } = worker;
    format!(
        "\
CREATE OR REPLACE FUNCTION {schema}.{name}({first} {input_type}, {parameters}, context STRING DEFAULT NULL)
RETURNS {sql_type}
RETURN {schema}.{worker}('{name}', {input}, context, {policy}, {target})"
    )
}

/// A bytes literal with no `$`, which could end the body or start a variable, and no `;` for tools to split at.
fn python_line(line: &[u8]) -> String {
    let escaped = line.escape_ascii().to_string().replace('$', "\\x24").replace(';', "\\x3b").replace("\\\"", "\"");
    format!("    b'{escaped}'\n")
}
