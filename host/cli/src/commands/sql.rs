//! `sql views`: turns `[views]` into SQL. Every name is quoted, and identity comes from the engine.

use cellveil_host::{ColumnRule, Operation, ValueType, View, ViewGroup, Visibility};
use clap::{Args, Subcommand, ValueEnum};
use serde_json::json;

use super::sql_functions::Functions;
use super::sql_text::{column_path, identifier, literal, path, with_exponent};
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
            statements.extend(options.statements(view, settings)?);
        }
        reporter.result(statements.join(";\n") + ";\n", json!({ "statements": statements }))
    }
}

impl Views {
    fn statements(&self, view: &View, settings: &Settings) -> Result<Vec<String>> {
        let (name, table) = (path(&view.name)?, path(&view.table)?);
        let columns =
            view.columns.iter().map(|column| self.column(view, column, settings)).collect::<Result<Vec<_>>>()?;
        let mut statements =
            vec![format!("CREATE OR REPLACE VIEW {name} AS\nSELECT\n  {}\nFROM {table}", columns.join(",\n  "))];
        for group in view.groups.iter().filter(|_| self.dialect == Dialect::Databricks) {
            let group = identifier(&group.name)?;
            statements.push(format!("REVOKE ALL PRIVILEGES ON TABLE {table} FROM {group}"));
            statements.push(format!("GRANT SELECT ON VIEW {name} TO {group}"));
        }
        Ok(statements)
    }

    /// Someone in several groups gets the most that any of them allows.
    fn column(&self, view: &View, column: &str, settings: &Settings) -> Result<String> {
        let (stored, alias) = (column_path(column)?, identifier(column)?);
        let seeing = |wanted| -> Vec<&ViewGroup> {
            let sees = |group: &ViewGroup| group.columns.iter().find(|(name, _)| name == column).map(|entry| entry.1);
            view.groups.iter().filter(|group| sees(group).unwrap_or(Visibility::Token) == wanted).collect()
        };
        // A mask is text whatever the column's type, and all branches must agree.
        let as_text = !seeing(Visibility::Masked).is_empty()
            || (!seeing(Visibility::Clear).is_empty() && self.reveals_decimal_as_text(column, settings));
        let typed = |sql: &str| if as_text { format!("CAST({sql} AS STRING)") } else { sql.to_owned() };

        let mut branches = String::new();
        for visibility in [Visibility::Clear, Visibility::Masked, Visibility::Token, Visibility::Null] {
            let groups = seeing(visibility);
            if groups.is_empty() || (visibility == Visibility::Token && seeing(Visibility::Null).is_empty()) {
                continue;
            }
            let result = match visibility {
                Visibility::Token => typed(&stored),
                Visibility::Null => "NULL".to_owned(),
                _ => {
                    let rule =
                        settings.cellveil.columns().iter().find(|rule| rule.column == column).ok_or_else(|| {
                            Error::config("a view reveals it, but it has no policy", "add it under [columns]")
                                .in_column(column)
                        })?;
                    let call = self.call(rule, visibility, settings).map_err(|error| error.in_column(column))?;
                    let spellings = rule.null_values.iter().flat_map(|text| [Some(text.clone()), with_exponent(text)]);
                    let kept: Vec<String> =
                        [String::new()].into_iter().chain(spellings.flatten()).map(|text| literal(&text)).collect();
                    format!(
                        "IF(CAST({stored} AS STRING) IN ({}), {}, {})",
                        kept.join(", "),
                        typed(&stored),
                        typed(&call)
                    )
                }
            };
            branches += &format!("\n    WHEN {} THEN {result}", self.membership(&groups)?);
        }
        Ok(match branches.is_empty() {
            true if stored == alias => stored,
            true => format!("{stored} AS {alias}"),
            false => format!("CASE{branches}\n    ELSE {}\n  END AS {alias}", typed(&stored)),
        })
    }

    /// The functions of `sql functions` return text, and a branch of text beside one of DECIMAL would give DOUBLE.
    fn reveals_decimal_as_text(&self, column: &str, settings: &Settings) -> bool {
        let rule = settings.cellveil.columns().iter().find(|rule| rule.column == column);
        let policy = rule.and_then(|rule| settings.cellveil.describe(&rule.policy).ok());
        self.function_schema.is_some() && policy.is_some_and(|policy| policy.format == "decimal")
    }

    fn call(&self, rule: &ColumnRule, visibility: Visibility, settings: &Settings) -> Result<String> {
        let (function, operation) = match visibility {
            Visibility::Masked => ("reveal_masked", Operation::RevealMasked),
            _ => ("reveal", Operation::Reveal),
        };
        settings.cellveil.result_type(&rule.policy, operation, ValueType::Text)?;
        let schema = self
            .function_schema
            .as_ref()
            .map_or(Ok(String::new()), |name| path(name.split('.')).map(|sql| sql + "."))?;
        let mut arguments = vec![column_path(&rule.column)?, literal(&rule.policy)];
        if let Some(context) = &rule.context {
            // Only the functions of `sql functions` need text. Spark's cast may spell a DECIMAL as 1E-8.
            let context = column_path(context)?;
            arguments.push(if self.function_schema.is_some() { format!("CAST({context} AS STRING)") } else { context });
        }
        Ok(format!("{schema}{function}({})", arguments.join(", ")))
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
