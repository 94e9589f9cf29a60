//! `sql views`: turns `[views]` into SQL. Every name is quoted, and identity comes from the engine.

use cellveil_host::{View, ViewGroup};
use clap::{Args, Subcommand, ValueEnum};
use serde_json::json;

use super::sql_columns::Columns;
use super::sql_functions::Functions;
use super::sql_text::{identifier, literal, path};
use crate::error::{Error, Result};
use crate::report::Reporter;
use crate::settings::Settings;

/// Print SQL made from the policy file
#[derive(Subcommand)]
pub enum Sql {
    /// Print the views under [views], with their GRANT and REVOKE statements
    #[command(after_help = "Example:\n  cellveil sql views --function-schema main.cellveil > views.sql")]
    Views(Views),
    /// Print Unity Catalog functions for Databricks SQL warehouses, with their GRANT statements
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
    #[arg(long, value_name = "CATALOG.SCHEMA")]
    function_schema: Option<String>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Dialect {
    /// Unity Catalog: account groups, GRANT and REVOKE
    Databricks,
    /// Open-source Spark: current_user() and the members under [groups]
    Spark,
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
        let mut statements = Vec::new();
        for view in views {
            statements.extend(options.statements(view, settings, reporter)?);
        }
        reporter.result(statements.join(";\n") + ";\n", json!({ "statements": statements }))
    }
}

impl Views {
    fn statements(&self, view: &View, settings: &Settings, reporter: &Reporter) -> Result<Vec<String>> {
        let (name, table) = (path(&view.name)?, path(&view.table)?);
        let writer = Columns { view, settings, membership: &|groups| self.membership(groups) };
        let column = |column: &String| {
            let sql = match &self.function_schema {
                Some(schema) => writer.for_warehouse(column, schema),
                None => writer.for_jar(column),
            };
            sql.map_err(|error| error.in_column(column))
        };
        let columns = view.columns.iter().map(column).collect::<Result<Vec<_>>>()?;
        for column in writer.guessed_paths().filter(|_| self.function_schema.is_some()) {
            reporter.say(format_args!(
                "note: {column:?} is read as a field of a struct; if it is a column, rename it or leave --function-schema out"
            ));
        }
        let mut statements =
            vec![format!("CREATE OR REPLACE VIEW {name} AS\nSELECT\n  {}\nFROM {table}", columns.join(",\n  "))];
        for group in view.groups.iter().filter(|_| self.dialect == Dialect::Databricks) {
            let group = identifier(&group.name)?;
            statements.push(format!("REVOKE ALL PRIVILEGES ON TABLE {table} FROM {group}"));
            statements.push(format!("GRANT SELECT ON VIEW {name} TO {group}"));
        }
        Ok(statements)
    }

    fn membership(&self, groups: &[&ViewGroup]) -> Result<String> {
        if self.dialect == Dialect::Databricks {
            let tests = groups.iter().map(|group| format!("is_account_group_member({})", literal(&group.name)));
            return Ok(tests.collect::<Vec<_>>().join(" OR "));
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
