//! `sql functions`: Unity Catalog functions, for compute where no session UDF runs.
//!
//! Each public function is SQL, and calls one of the workers, which are granted to nobody.

use std::collections::HashSet;
use std::path::PathBuf;

use cellveil_adapter::Alias;
use cellveil_adapter::functions::{Engine, Function, Gives};
use cellveil_host::{Operation, versions};
use clap::{ArgGroup, Args, ValueEnum};
use serde_json::json;

use super::sql_clickhouse;
use super::sql_text::{identifier, literal, path, use_grants};
use super::sql_workers::{Keys, NO_TEXT, Worker, bare_name, determinism, sql_type};
use crate::error::{Error, Result};
use crate::report::Reporter;
use crate::settings::Settings;

/// The default of an argument for which NULL means something else: a row without a version must fail.
const OMITTED: &str = "'(omitted)'";

#[derive(Args)]
#[command(group(ArgGroup::new("library").required(true).args(["wheel", "jar", "module"])))]
pub struct Functions {
    /// The engine that will run the statements
    #[arg(long, default_value = "databricks")]
    dialect: Dialect,

    /// For ClickHouse: where cellveil-clickhouse.wasm lies among the server's user files
    #[arg(long, value_name = "FILE", conflicts_with_all = ["function_schema", "grant", "owner"])]
    module: Option<PathBuf>,

    /// For ClickHouse: also write the keys, unwrapped, to cellveil-keys.tsv beside the module
    #[arg(long, requires = "module")]
    write_keys: bool,

    /// The schema that will hold the functions
    #[arg(long, value_name = "CATALOG.SCHEMA", required_unless_present = "module")]
    function_schema: Option<String>,

    /// Make Python functions, from the cellveil wheel at this path in a volume
    #[arg(long, value_name = "PATH")]
    wheel: Option<String>,

    /// Make Java functions, from cellveil-spark.jar at this path in a volume
    #[arg(long, value_name = "PATH")]
    jar: Option<String>,

    /// Let a group or user call the functions; ACCESS is full, protect-only, masked-only or views-only
    #[arg(long, value_name = "NAME=ACCESS", value_parser = grant)]
    grant: Vec<(String, Access)>,

    /// Make this group or user the functions' owner, and let it read their keys
    #[arg(long, value_name = "NAME")]
    owner: Option<String>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Dialect {
    Databricks,
    Clickhouse,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Access {
    Full,
    ProtectOnly,
    MaskedOnly,
    /// No function, but what a view or a mask that calls them may ask of its reader.
    ViewsOnly,
}

fn grant(text: &str) -> Result<(String, Access), &'static str> {
    let parsed =
        text.rsplit_once('=').and_then(|(name, access)| Some((name.into(), Access::from_str(access, false).ok()?)));
    parsed.ok_or("write NAME=full, NAME=protect-only, NAME=masked-only or NAME=views-only")
}

impl Access {
    fn allows(self, function: &Function) -> bool {
        match self {
            Self::Full => true,
            Self::ViewsOnly => false,
            _ if function.gives == Gives::Version => true,
            Self::ProtectOnly => function.action.operation() == Operation::Protect,
            Self::MaskedOnly => function.action.operation() == Operation::RevealMasked,
        }
    }
}

impl Functions {
    pub fn run(&self, settings: &Settings, reporter: &Reporter) -> Result<()> {
        let statements = match (self.dialect, &self.module) {
            (Dialect::Databricks, None) => self.for_databricks(settings, reporter)?,
            (Dialect::Clickhouse, Some(module)) => {
                sql_clickhouse::statements(module, self.write_keys, settings, reporter)?
            }
            _ => return Err(Error::usage("--module and --dialect clickhouse go together", "give both, or neither")),
        };
        if !settings.cellveil.setting("audit.sink")?.is_empty() {
            reporter.warn(
                "warning: these functions run in a sandbox that keeps no file or log, so [audit] will miss their calls\n\
                 hint: rely on the engine's own query history and audit log for them",
            );
        }
        reporter.result(statements.join(";\n") + ";\n", json!({ "statements": statements }))
    }

    fn for_databricks(&self, settings: &Settings, reporter: &Reporter) -> Result<Vec<String>> {
        let parts: Vec<_> = self.function_schema.iter().flat_map(|schema| schema.split('.')).collect();
        if parts.len() != 2 {
            return Err(Error::usage("--function-schema is not a catalog and a schema", "write it as main.cellveil"));
        }
        let schema = path(&parts)?;
        let keys = Keys::find(settings, self.jar.is_some(), reporter)?;
        let library = self.jar.as_ref().or(self.wheel.as_ref()).expect("one of them is required");
        let mut created = match self.jar {
            Some(_) => Worker::in_java(&schema, library, settings),
            None => Worker::in_python(&schema, library, settings, &keys)?,
        };

        let (writer, mut public) = (Writer { schema: &schema, keys: &keys }, Vec::new());
        for function in Function::of(Engine::Warehouse) {
            created.push((function.name().to_owned(), writer.own(function)));
            public.push((function.name().to_owned(), function));
        }
        for alias in Alias::all(&settings.cellveil)? {
            let (name, is_fixed) = (identifier(&alias.name)?, settings.cellveil.describe(&alias.policy)?.deterministic);
            created.push((name.clone(), writer.alias(&name, &alias, is_fixed)));
            public.push((name, alias.function));
        }

        let (names, mut statements): (Vec<_>, Vec<_>) = created.into_iter().unzip();
        let volume: Option<Vec<_>> = library.strip_prefix("/Volumes/").map(|rest| rest.split('/').take(3).collect());
        let reach = |principal: &str| -> Result<Vec<String>> {
            let mut grants = use_grants(&parts, principal)?;
            if let Some(volume) = volume.as_ref().filter(|volume| volume.len() == 3) {
                grants.extend(use_grants(&volume[..2], principal)?);
                grants.push(format!("GRANT READ VOLUME ON VOLUME {} TO {principal}", path(volume)?));
            }
            Ok(grants)
        };
        let mut grants = Vec::new();
        for (principal, access) in &self.grant {
            let principal = identifier(principal)?;
            grants.extend(reach(&principal)?);
            let allowed = public.iter().filter(|(_, function)| access.allows(function));
            grants.extend(allowed.map(|(name, _)| format!("GRANT EXECUTE ON FUNCTION {schema}.{name} TO {principal}")));
        }
        if let Some(owner) = self.owner.as_deref().map(identifier).transpose()? {
            grants.extend(reach(&owner)?);
            for secret in keys.unity.values() {
                grants.extend(use_grants(&secret[..2], &owner)?);
                grants.push(format!("GRANT READ SECRET ON SECRET {} TO {owner}", path(secret)?));
            }
            // Last, as whoever runs this may grant nothing on the functions afterwards.
            grants.extend(names.iter().map(|name| format!("ALTER FUNCTION {schema}.{name} OWNER TO {owner}")));
        }
        if let Some(volume) = volume.filter(|_| !grants.is_empty()) {
            reporter.say(format_args!("note: grantees may read the volume {}, so keep no key in it", volume.join(".")));
        }
        let mut seen = HashSet::new();
        statements.extend(grants.into_iter().filter(|grant| seen.insert(grant.clone())));
        Ok(statements)
    }
}

/// Writes the public functions.
struct Writer<'a> {
    schema: &'a str,
    keys: &'a Keys,
}

impl Writer<'_> {
    fn own(&self, function: &Function) -> String {
        let names: Vec<_> = function.parameters().map(parameter_name).collect();
        let declare = |(position, name): (usize, &&str)| {
            let default = match *name {
                _ if position < function.required() => String::new(),
                "context" | "to_policy" => " DEFAULT NULL".to_owned(),
                _ => format!(" DEFAULT {OMITTED}"),
            };
            format!("{name} {}{default}", sql_type(position == 0 && function.takes_array()))
        };
        let parameters: Vec<_> = names.iter().enumerate().map(declare).collect();
        let argument = |name: &str| names.contains(&name).then(|| name.to_owned());
        let refuses_random = function.name() == "protect_deterministic";
        let policy = if refuses_random { self.if_deterministic(names[1]) } else { names[1].to_owned() };
        let is_fixed = refuses_random || (!self.keys.has_random && !function.takes("key"));
        self.create(function.name(), &parameters.join(", "), function, is_fixed, &policy, &argument)
    }

    fn alias(&self, name: &str, Alias { function, policy, .. }: &Alias, is_fixed: bool) -> String {
        let value = function.parameters().map(parameter_name).next().unwrap_or_default();
        let parameter = format!("{value} {}", sql_type(function.takes_array()));
        self.create(name, &parameter, function, is_fixed, &literal(policy), &|_| None)
    }

    fn if_deterministic(&self, policy: &str) -> String {
        let names: Vec<_> = self.keys.deterministic.iter().map(|name| literal(name)).chain(["''".into()]).collect();
        let problem = "[CELLVEIL_NOT_PERMITTED] this is no policy of ff1, siv or hmac whose key is on Databricks\n\
                       hint: use protect";
        format!("IF({} IN ({}), {policy}, raise_error({}))", bare_name(policy), names.join(", "), literal(problem))
    }

    /// `is_fixed` says that no policy which the function can reach draws a nonce. `argument` gives the SQL of an
    /// optional argument, if the function has it.
    fn create(
        &self,
        name: &str,
        parameters: &str,
        function: &Function,
        is_fixed: bool,
        policy: &str,
        argument: &dyn Fn(&str) -> Option<String>,
    ) -> String {
        let context = argument("context").unwrap_or(NO_TEXT.into());
        let key = argument("keyset").unwrap_or_else(|| self.keys.secret(policy));
        let (source, mut contexts) = with_version(policy, &context, argument("key_version"));
        let mut target = format!("{NO_TEXT}, {NO_TEXT}");
        if function.takes("to_policy") {
            let to = argument("to_policy").map_or(policy.into(), |to| format!("coalesce({to}, {policy})"));
            let new = argument("new_context").map(|new| format!("IF({new} <=> {OMITTED}, {context}, {new})"));
            let (versioned, new) = with_version(&to, &new.unwrap_or(context), argument("new_key_version"));
            // As `versions::pair_context` joins them.
            let old = format!("ifnull({contexts}, '')");
            contexts = format!("concat(octet_length({old}), ':', {old}, ifnull({new}, ''))");
            target = format!("concat({versioned}, {}), {}", literal(&versions::paired("")), self.keys.secret(&to));
        }

        let value = function.parameters().map(parameter_name).next().unwrap_or_default();
        let item = if function.gives == Gives::List { format!("array({value})") } else { value.to_owned() };
        let worker = Worker { is_random: function.may_be_random() && !is_fixed, is_array: function.returns_array() };
        let (schema, operation) = (self.schema, function.name().trim_end_matches("_deterministic"));
        let call = format!("{schema}.{}('{operation}', {item}, {contexts}, {source}, {key}, {target})", worker.name());
        let (result, call) = match function.gives {
            Gives::Version => ("INT", format!("CAST({call} AS INT)")),
            _ => (sql_type(worker.is_array), call),
        };
        format!(
            "CREATE OR REPLACE FUNCTION {schema}.{name}({parameters})\nRETURNS {result}\n{}\nCOMMENT {}\nRETURN {call}",
            determinism(worker.is_random),
            literal(function.help),
        )
    }
}

/// SQL keeps these two words for itself.
fn parameter_name(name: &'static str) -> &'static str {
    match name {
        "values" => "items",
        "key" => "keyset",
        other => other,
    }
}

/// The policy and the context of a call that may pass a key version, as `versions::row_context` joins them.
fn with_version(policy: &str, context: &str, version: Option<String>) -> (String, String) {
    let Some(version) = version else { return (policy.to_owned(), context.to_owned()) };
    let number = format!("IF(contains(ifnull({version}, ':'), ':'), '', {version})");
    (
        format!("concat({policy}, IF({version} <=> {OMITTED}, '', {}))", literal(&versions::by_row("", ""))),
        format!("IF({version} <=> {OMITTED}, {context}, concat({number}, ':', ifnull({context}, '')))"),
    )
}
