//! `sql functions`: Unity Catalog functions for SQL warehouses, where no Java UDF runs.
//!
//! Each public function is SQL, and hands a secret to a batch Python function that holds none.

use cellveil_adapter::Alias;
use cellveil_adapter::functions::{Engine, Function, Gives};
use cellveil_host::Operation;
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

impl Access {
    fn allows(self, function: &Function) -> bool {
        let operation = function.action.operation();
        matches!(
            (self, operation),
            (Self::Full, _) | (Self::ProtectOnly, Operation::Protect) | (Self::MaskedOnly, Operation::RevealMasked)
        )
    }
}

/// A Python function. There are four because an array and a random token each need their own declaration.
struct Worker {
    is_random: bool,
    is_array: bool,
}

impl Worker {
    fn of(function: &Function) -> Self {
        Self { is_random: function.may_be_random(), is_array: function.returns_array() }
    }

    fn name(&self) -> String {
        format!(
            "cellveil_{}{}",
            if self.is_random { "write" } else { "read" },
            if self.is_array { "_array" } else { "" }
        )
    }
}

fn sql_type(is_array: bool) -> &'static str {
    if is_array { "ARRAY<STRING>" } else { "STRING" }
}

impl Functions {
    pub fn run(&self, settings: &Settings, reporter: &Reporter) -> Result<()> {
        let Some((catalog, _)) = self.function_schema.split_once('.').filter(|(_, schema)| !schema.contains('.'))
        else {
            return Err(Error::usage("--function-schema is not a catalog and a schema", "write it as main.cellveil"));
        };
        let schema = path(self.function_schema.split('.'))?;
        let secrets = secrets(settings, reporter)?;
        let aliases = Alias::all(&settings.cellveil)?;

        let workers = [false, true].map(|is_array| [true, false].map(|is_random| Worker { is_random, is_array }));
        let mut statements: Vec<_> =
            workers.as_flattened().iter().map(|worker| self.python(&schema, worker, settings)).collect();
        statements.extend(Function::of(Engine::Warehouse).map(|function| sql(&schema, function, &secrets)));
        let mut public: Vec<_> =
            Function::of(Engine::Warehouse).map(|function| (function.name().to_owned(), function)).collect();
        for Alias { name, function, policy } in aliases {
            let call = format!("{}(value, {})", function.name(), literal(&policy));
            let (name, parameter) = (identifier(&name)?, format!("value {}", sql_type(function.takes_array())));
            statements.push(create(&schema, &name, &parameter, function, &call));
            public.push((name, function));
        }
        for (principal, access) in &self.grant {
            let principal = identifier(principal)?;
            statements.push(format!("GRANT USE CATALOG ON CATALOG {} TO {principal}", identifier(catalog)?));
            statements.push(format!("GRANT USE SCHEMA ON SCHEMA {schema} TO {principal}"));
            for (name, _) in public.iter().filter(|(_, function)| access.allows(function)) {
                statements.push(format!("GRANT EXECUTE ON FUNCTION {schema}.{name} TO {principal}"));
            }
        }
        reporter.result(statements.join(";\n") + ";\n", json!({ "statements": statements }))
    }

    fn python(&self, schema: &str, worker: &Worker, settings: &Settings) -> String {
        let (name, sql_type) = (worker.name(), sql_type(worker.is_array));
        let determinism = if worker.is_random { "NOT DETERMINISTIC" } else { "DETERMINISTIC" };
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

fn sql(schema: &str, function: &Function, secrets: &str) -> String {
    // A column's settings may follow the policy's name.
    let with_secret =
        |policy: &str| format!("{policy},\n  CASE rtrim(substring_index({policy}, '{{', 1)){secrets}\n  END");
    let no_target = "CAST(NULL AS STRING), CAST(NULL AS STRING)";
    let policies = if function.takes("to_policy") {
        format!("{}, {}", with_secret("from_policy"), with_secret("coalesce(to_policy, from_policy)"))
    } else if function.takes("key") {
        format!("policy, keyset, {no_target}")
    } else {
        format!("{}, {no_target}", with_secret("policy"))
    };
    let names: Vec<_> = function.parameters().map(|name| name.replace("values", "items")).collect();
    let declare = |(position, name): (usize, &String)| {
        let default = if position < function.required() { "" } else { " DEFAULT NULL" };
        let name = if name == "key" { "keyset" } else { name };
        format!("{name} {}{default}", sql_type(position == 0 && function.takes_array()))
    };
    let parameters: Vec<_> = names.iter().enumerate().map(declare).collect();
    let input = if function.gives == Gives::List { format!("array({})", names[0]) } else { names[0].clone() };
    let call = format!("{}('{}', {input}, context, {policies})", Worker::of(function).name(), function.name());
    create(schema, function.name(), &parameters.join(", "), function, &call)
}

fn create(schema: &str, name: &str, parameters: &str, function: &Function, call: &str) -> String {
    let (result, help) = (sql_type(function.returns_array()), literal(function.help));
    format!(
        "CREATE OR REPLACE FUNCTION {schema}.{name}({parameters})\nRETURNS {result}\nCOMMENT {help}\nRETURN {schema}.{call}"
    )
}

/// A bytes literal with no `$`, which could end the body or start a variable, and no `;` for tools to split at.
fn python_line(line: &[u8]) -> String {
    let escaped = line.escape_ascii().to_string().replace('$', "\\x24").replace(';', "\\x3b").replace("\\\"", "\"");
    format!("    b'{escaped}'\n")
}
