//! `sql views`: turns `[views]` into views or masks. Every name is quoted, and identity comes from the engine.

use cellveil_host::{View, ViewGroup};
use clap::{Args, Subcommand, ValueEnum};
use serde_json::json;

use super::sql_columns::Columns;
use super::sql_functions::Functions;
use super::sql_masks::{self, is_masks};
use super::sql_text::{Syntax, identifier, literal, use_grants};
use crate::error::{Error, Result};
use crate::report::Reporter;
use crate::settings::Settings;

/// Print SQL made from the policy file
#[derive(Subcommand)]
pub enum Sql {
    /// Print the views and column masks under [views], with their GRANT and REVOKE statements
    #[command(after_help = "Example:\n  cellveil sql views --function-schema main.cellveil > views.sql")]
    Views(Views),
    /// Print the statements that create the functions in Unity Catalog, or in ClickHouse
    #[command(after_help = "Example:\n  cellveil sql functions --function-schema main.cellveil \\\n    \
        --wheel /Volumes/main/cellveil/files/cellveil-0.1.0-cp39-abi3-manylinux_2_34_x86_64.whl --grant auditors=full")]
    Functions(Functions),
}

#[derive(Args)]
pub struct Views {
    /// The engine that will run the statements
    #[arg(long, default_value = "databricks")]
    dialect: Dialect,

    /// The schema that holds the functions reveal and reveal_masked
    ///
    /// Those functions return text, so a revealed decimal is a string. The statements for Databricks follow its
    /// documentation, and have not been run there.
    #[arg(long, value_name = "CATALOG.SCHEMA")]
    function_schema: Option<String>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Dialect {
    /// Unity Catalog: account groups, GRANT and REVOKE
    Databricks,
    /// Open-source Spark: current_user() and the members under [groups]
    Spark,
    /// DuckDB: the variable cellveil_group, or cellveil_user and the members under [groups]
    Duckdb,
    /// Trino: current_groups(), or current_user and the members under [groups]
    Trino,
}

impl Sql {
    pub fn run(&self, settings: &Settings, reporter: &Reporter) -> Result<()> {
        let options = match self {
            Sql::Views(options) => options,
            Sql::Functions(functions) => return functions.run(settings, reporter),
        };
        let views = settings.cellveil.views();
        if views.is_empty() {
            let remedy = "add a [views.\"catalog.schema.name\"] table with `table`, `columns` and `groups`";
            return Err(Error::config("the policy file has no views", remedy).in_file(settings.path.display()));
        }
        if options.dialect == Dialect::Duckdb {
            if options.function_schema.is_some() {
                return Err(Error::usage("DuckDB has the functions in no schema", "leave --function-schema out"));
            }
            reporter.say(
                "note: a reader sees tokens until SET VARIABLE cellveil_group = 'NAME'; \
                 DuckDB has no grants, so whoever can send it SQL can choose any group",
            );
        }
        sql_masks::refuse_views_of_masked_tables(views)?;
        let mut statements = Vec::new();
        for view in views {
            statements.extend(options.statements(view, settings, reporter)?);
        }
        reporter.result(statements.join(";\n") + ";\n", json!({ "statements": statements }))
    }
}

impl Views {
    fn statements(&self, view: &View, settings: &Settings, reporter: &Reporter) -> Result<Vec<String>> {
        let syntax = match self.dialect {
            Dialect::Databricks | Dialect::Spark => Syntax::Spark,
            Dialect::Duckdb => Syntax::DuckDb,
            Dialect::Trino => Syntax::Trino,
        };
        let (name, table) = (syntax.path(&view.name)?, syntax.path(&view.table)?);
        let is_plain = self.function_schema.is_some() || syntax != Syntax::Spark;
        let writer = Columns { view, settings, syntax, membership: &|groups| self.membership(groups) };
        if is_masks(view) {
            let Some(schema) = self.function_schema.as_ref().filter(|_| self.dialect == Dialect::Databricks) else {
                let problem =
                    format!("the view {name} has its table's name, which asks for Unity Catalog's column masks");
                return Err(Error::usage(problem, "pass --function-schema and no --dialect, or rename the view"));
            };
            return Ok([sql_masks::statements(&writer, schema, reporter)?, self.grants(view)?].concat());
        }
        let column = |column: &String| {
            let sql = match is_plain {
                true => writer.in_plain_sql(column, self.function_schema.as_deref()),
                false => writer.for_jar(column),
            };
            sql.map_err(|error| error.in_column(column))
        };
        let columns = view.columns.iter().map(column).collect::<Result<Vec<_>>>()?;
        for column in writer.guessed_paths().filter(|_| is_plain) {
            let way_out = if syntax == Syntax::Spark { " or leave --function-schema out" } else { "" };
            reporter.say(format_args!(
                "note: {column:?} is read as a field of a struct; if it is a column, rename it{way_out}"
            ));
        }
        let create = format!("CREATE OR REPLACE VIEW {name} AS\nSELECT\n  {}\nFROM {table}", columns.join(",\n  "));
        Ok([vec![create], self.grants(view)?].concat())
    }

    fn grants(&self, view: &View) -> Result<Vec<String>> {
        let (name, table) = (Syntax::Spark.path(&view.name)?, Syntax::Spark.path(&view.table)?);
        let mut grants = Vec::new();
        for group in view.groups.iter().filter(|_| self.dialect == Dialect::Databricks) {
            let (group, kind) = (identifier(&group.name)?, if is_masks(view) { "TABLE" } else { "VIEW" });
            grants.extend((!is_masks(view)).then(|| format!("REVOKE ALL PRIVILEGES ON TABLE {table} FROM {group}")));
            grants.extend(use_grants(&view.name[..view.name.len() - 1], &group)?);
            grants.push(format!("GRANT SELECT ON {kind} {name} TO {group}"));
        }
        Ok(grants)
    }

    fn membership(&self, groups: &[&ViewGroup]) -> Result<String> {
        if self.dialect == Dialect::Databricks {
            let tests = groups.iter().map(|group| format!("is_account_group_member({})", literal(&group.name)));
            return Ok(tests.collect::<Vec<_>>().join(" OR "));
        }
        if self.dialect == Dialect::Trino {
            let literal = |name: &String| Syntax::Trino.literal(name);
            let names = groups.iter().map(|group| format!("contains(current_groups(), {})", literal(&group.name)));
            let members = groups.iter().flat_map(|group| &group.members);
            let members = members.map(|member| format!("current_user = {}", literal(member)));
            return Ok(names.chain(members).collect::<Vec<_>>().join(" OR "));
        }
        if self.dialect == Dialect::Duckdb {
            let names = groups.iter().map(|group| ("cellveil_group", &group.name));
            let members = groups.iter().flat_map(|group| &group.members).map(|member| ("cellveil_user", member));
            let test = |(variable, name): (&str, &String)| {
                format!("getvariable('{variable}') = {}", Syntax::DuckDb.literal(name))
            };
            return Ok(names.chain(members).map(test).collect::<Vec<_>>().join(" OR "));
        }
        if let Some(group) = groups.iter().find(|group| group.members.is_empty()) {
            let message = format!("group {:?} has no members, and open-source Spark knows no groups", group.name);
            return Err(Error::config(message, "list its users under [groups]"));
        }
        let members: Vec<String> =
            groups.iter().flat_map(|group| &group.members).map(|member| literal(member)).collect();
        Ok(format!("current_user() IN ({})", members.join(", ")))
    }
}
