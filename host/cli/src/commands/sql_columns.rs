//! The columns of a generated view. This command never sees the table, so it does not know their types.

use cellveil_host::{ColumnRule, Field, Operation, Request, ValueType, View, ViewGroup, Visibility};
use serde_json::{Map, json};

use super::sql_text::{Syntax, identifier, is_path, literal, with_exponent};
use crate::error::{Error, Result};
use crate::settings::Settings;

pub struct Columns<'a> {
    pub view: &'a View,
    pub settings: &'a Settings,
    pub syntax: Syntax,
    /// The SQL that tells whether the reader is in one of some groups.
    pub membership: &'a dyn Fn(&[&ViewGroup]) -> Result<String>,
}

impl Columns<'_> {
    /// Has the JAR find the column and its fields in the real schema, as the DataFrame helpers do.
    pub fn for_jar(&self, column: &str) -> Result<String> {
        let alias = identifier(column)?;
        let entries = || self.view.groups.iter().flat_map(|group| self.entries(group, column));
        if entries().next().is_none() && !column.contains('.') {
            return Ok(alias);
        }
        let source = if self.is_first_version() {
            let mut rules = Map::new();
            for (path, _) in entries() {
                let ColumnRule { policy, context, null_values, .. } = self.first_version_rule(path)?;
                rules.insert(path.clone(), json!({ "policy": policy, "context": context, "null_values": null_values }));
            }
            json!({ "rules": rules })
        } else {
            json!({ "table": self.table()? })
        };
        let mut sql = format!("cellveil_view_column(struct(*), {}, {}", literal(column), literal(&source.to_string()));
        // A group that sees only tokens matters to someone who is also in one that sees less.
        let hides = entries().any(|(_, visibility)| *visibility == Visibility::Null);
        for group in &self.view.groups {
            if hides || self.entries(group, column).any(|(_, visibility)| *visibility != Visibility::Token) {
                let pairs =
                    self.entries(group, column).map(|(path, seen)| format!("{}, '{}'", literal(path), name(*seen)));
                sql +=
                    &format!(",\n    {}, map({})", (self.membership)(&[group])?, pairs.collect::<Vec<_>>().join(", "));
            }
        }
        Ok(format!("{sql}\n  ) AS {alias}"))
    }

    /// Around the functions in a warehouse's `schema`, or those of DuckDB or Trino.
    pub fn in_plain_sql(&self, column: &str, schema: Option<&str>) -> Result<String> {
        let (stored, alias) = (self.syntax.column_path(column)?, self.syntax.identifier(column)?);
        let shown = self.shown(column, schema)?.unwrap_or(stored);
        Ok(if shown == alias { shown } else { format!("{shown} AS {alias}") })
    }

    /// None if everyone sees it as it is stored. Someone in several groups gets the most that any of them allows.
    pub fn shown(&self, column: &str, schema: Option<&str>) -> Result<Option<String>> {
        let mut entries = self.view.groups.iter().flat_map(|group| self.entries(group, column));
        if let Some((path, _)) = entries.find(|(path, _)| path != column && !self.view.columns.contains(path)) {
            return Err(inside_refused(path));
        }
        let stored = self.syntax.column_path(column)?;
        let seeing = |wanted| -> Vec<&ViewGroup> {
            let sees = |group: &ViewGroup| group.columns.iter().find(|(name, _)| name == column).map(|entry| entry.1);
            self.view.groups.iter().filter(|group| sees(group).unwrap_or(Visibility::Token) == wanted).collect()
        };
        // A mask is text whatever the column's type, and all branches must agree. A warehouse's functions return
        // text, and a branch of text beside one of DECIMAL would give DOUBLE.
        let as_text = !seeing(Visibility::Masked).is_empty()
            || (self.syntax == Syntax::Spark
                && !seeing(Visibility::Clear).is_empty()
                && self.settings.cellveil.describe(&self.rule(column)?.policy)?.format == "decimal");
        let typed = |sql: &str| if as_text { self.syntax.as_text(sql) } else { sql.to_owned() };

        let mut branches = String::new();
        for visibility in [Visibility::Clear, Visibility::Masked, Visibility::Token, Visibility::Null] {
            let groups = seeing(visibility);
            if groups.is_empty() || (visibility == Visibility::Token && seeing(Visibility::Null).is_empty()) {
                continue;
            }
            let is_member = (self.membership)(&groups)?;
            let result = match visibility {
                Visibility::Token => typed(&stored),
                Visibility::Null => "NULL".to_owned(),
                _ => {
                    let rule = self.rule(column)?;
                    let is_kept = format!("{} IN ({})", self.syntax.as_text(&stored), kept(&rule, self.syntax));
                    // A batch function is given every row, whatever branch it stands in.
                    let token = match (schema, self.is_first_version()) {
                        (None, _) => stored.clone(),
                        (_, true) => format!("IF(({is_member}) AND NOT {is_kept}, {stored}, NULL)"),
                        (_, false) => format!("IF({is_member}, {stored}, NULL)"),
                    };
                    let call = match self.call(&token, &rule, visibility, schema)? {
                        // DuckDB's `reveal` gives a DECIMAL as text.
                        call if self.syntax == Syntax::DuckDb && !as_text => format!("cast_to_type({call}, {stored})"),
                        call => typed(&call),
                    };
                    if self.is_first_version() { format!("IF({is_kept}, {}, {call})", typed(&stored)) } else { call }
                }
            };
            branches += &format!("\n    WHEN {is_member} THEN {result}");
        }
        Ok((!branches.is_empty()).then(|| format!("CASE{branches}\n    ELSE {}\n  END", typed(&stored))))
    }

    fn call(&self, stored: &str, rule: &ColumnRule, visibility: Visibility, schema: Option<&str>) -> Result<String> {
        let (function, operation) = match visibility {
            Visibility::Masked => ("reveal_masked", Operation::RevealMasked),
            _ => ("reveal", Operation::Reveal),
        };
        self.settings.cellveil.result_type(&rule.policy, operation, ValueType::Text)?;
        let argument = |name: &String| {
            let column = self.syntax.column_path(name)?;
            // Outside ANSI mode, CAST spells a tiny DECIMAL with an exponent, which would be another context.
            Ok::<_, Error>(if self.syntax == Syntax::Spark { format!("TRY_CAST({column} AS STRING)") } else { column })
        };
        let mut arguments = vec![stored.to_owned(), self.syntax.literal(&rule.policy)];
        arguments.extend(rule.context.as_ref().map(argument).transpose()?);
        if let Some((_, version_column)) = rule.options.iter().find(|(name, _)| name == "version_column") {
            arguments.resize(3, "NULL".to_owned());
            arguments.push(self.syntax.identifier(version_column)?);
        }
        let schema = schema.map(|schema| self.syntax.path(schema.split('.'))).transpose()?;
        Ok(format!("{}{function}({})", schema.map(|schema| schema + ".").unwrap_or_default(), arguments.join(", ")))
    }

    /// The names that plain SQL has to take for fields of a struct, though a column may have dots in its own.
    pub fn guessed_paths(&self) -> impl Iterator<Item = &String> {
        self.view.columns.iter().filter(|column| is_path(column))
    }

    /// What a group says of a column, or of what may lie beneath it.
    fn entries<'a>(&'a self, group: &'a ViewGroup, column: &'a str) -> impl Iterator<Item = &'a (String, Visibility)> {
        let (parent, is_first_version) = (folded(column) + ".", self.is_first_version());
        group.columns.iter().filter(move |(path, _)| {
            let name = folded(path) + ".";
            match name.split_once('*').filter(|_| !is_first_version) {
                _ if path == column => true,
                Some((head, _)) => head.starts_with(&parent) || parent.starts_with(head),
                // In version 1, a path that is a column of the view itself says nothing of any other.
                None => name.starts_with(&parent) && !(is_first_version && self.view.columns.contains(path)),
            }
        })
    }

    fn is_first_version(&self) -> bool {
        self.settings.cellveil.file_version() == 1
    }

    /// The entry of `[tables]` that has the name of the view's table, with or without its catalog and schema.
    fn table(&self) -> Result<Option<String>> {
        let tables = self.settings.cellveil.setting("tables")?;
        let mut names = (0..self.view.table.len()).map(|start| self.view.table[start..].join("."));
        Ok(names.find_map(|name| tables.iter().find(|table| table.eq_ignore_ascii_case(&name)).cloned()))
    }

    fn first_version_rule(&self, column: &str) -> Result<&ColumnRule> {
        let rules = || self.settings.cellveil.columns().iter();
        let alike = || rules().find(|rule| rule.column.eq_ignore_ascii_case(column));
        let rule = rules().find(|rule| rule.column == column).or_else(alike);
        rule.ok_or_else(|| Error::config("a view reveals it, but it has no policy", "add it under [columns]"))
    }

    /// The rule of a column of text, with the column's settings in its policy.
    pub fn rule(&self, column: &str) -> Result<ColumnRule> {
        if self.is_first_version() {
            return self.first_version_rule(column).cloned();
        }
        let table = self.table()?.unwrap_or_default();
        let request = Request { table, only: vec![column.into()], partial: true, ..Request::new(Operation::Reveal) };
        let mut fields = vec![Field::text_column(column)];
        // The table is taken to have the version column that its rules ask for.
        let version_column = self.settings.cellveil.plan(&request, &fields)?.version_column(&fields);
        fields.extend(version_column.map(|column| Field::text_column(column.name)));
        match &self.settings.cellveil.plan(&request, &fields)?.assignments[..] {
            [whole] if whole.inside.is_empty() => {
                Ok(ColumnRule { policy: format!("{}{}", whole.rule.policy, whole.settings), ..whole.rule.clone() })
            }
            _ => Err(inside_refused(column)),
        }
    }
}

fn inside_refused(path: &str) -> Error {
    Error::config(
        format!("in plain SQL, a view cannot reach {path:?} inside a struct, an array, a map or a cell"),
        "list a struct's field itself under the view's `columns`, or use Spark with the JAR and no --function-schema",
    )
}

/// The cells that a rule of a version 1 file leaves as they are.
fn kept(rule: &ColumnRule, syntax: Syntax) -> String {
    let spellings = rule.null_values.iter().flat_map(|text| [Some(text.clone()), with_exponent(text)]);
    [String::new()]
        .into_iter()
        .chain(spellings.flatten())
        .map(|text| syntax.literal(&text))
        .collect::<Vec<_>>()
        .join(", ")
}

/// Looser than any rule for names, as the JAR passes over what is not beneath its column.
fn folded(name: &str) -> String {
    name.chars().filter(|&c| c.is_alphanumeric() || matches!(c, '.' | '*')).flat_map(char::to_lowercase).collect()
}

fn name(visibility: Visibility) -> &'static str {
    match visibility {
        Visibility::Clear => "clear",
        Visibility::Masked => "masked",
        Visibility::Token => "token",
        Visibility::Null => "null",
    }
}
