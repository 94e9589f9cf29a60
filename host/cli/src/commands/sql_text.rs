//! Quotes names and text for Spark SQL and Databricks, DuckDB or Trino, so that they stay names and text.

use crate::error::{Error, Result};

#[derive(Clone, Copy, PartialEq)]
pub enum Syntax {
    Spark,
    DuckDb,
    Trino,
}

impl Syntax {
    pub fn identifier(self, name: &str) -> Result<String> {
        let for_spark = identifier(name)?;
        Ok(if self == Self::Spark { for_spark } else { format!("\"{}\"", name.replace('"', "\"\"")) })
    }

    pub fn literal(self, text: &str) -> String {
        if self == Self::Spark { literal(text) } else { format!("'{}'", text.replace('\'', "''")) }
    }

    pub fn as_text(self, sql: &str) -> String {
        format!("CAST({sql} AS {})", if self == Self::Trino { "VARCHAR" } else { "STRING" })
    }

    pub fn path(self, parts: impl IntoIterator<Item = impl AsRef<str>>) -> Result<String> {
        Ok(parts.into_iter().map(|part| self.identifier(part.as_ref())).collect::<Result<Vec<_>>>()?.join("."))
    }

    /// A column or a dotted path into it. A bare `a.b` is column `b` of table `a`, if there is one.
    pub fn column_path(self, dotted: &str) -> Result<String> {
        let Some((column, fields)) = dotted.split_once('.').filter(|_| is_path(dotted)) else {
            return self.identifier(dotted);
        };
        let column = match (self, self.identifier(column)?) {
            (Self::Spark, column) => format!("coalesce({column})"),
            (Self::DuckDb, column) => format!("(coalesce({column}))"),
            (Self::Trino, column) => format!("coalesce({column}, NULL)"),
        };
        Ok(format!("{column}.{}", self.path(fields.split('.'))?))
    }
}

pub fn path(parts: impl IntoIterator<Item = impl AsRef<str>>) -> Result<String> {
    Syntax::Spark.path(parts)
}

/// What a principal needs to reach anything in a schema, which is given with or without its catalog.
pub fn use_grants(schema: &[impl AsRef<str>], principal: &str) -> Result<Vec<String>> {
    let mut grants = Vec::new();
    if let [catalog, _] = schema {
        grants.push(format!("GRANT USE CATALOG ON CATALOG {} TO {principal}", path([catalog])?));
    }
    if !schema.is_empty() {
        grants.push(format!("GRANT USE SCHEMA ON SCHEMA {} TO {principal}", path(schema)?));
    }
    Ok(grants)
}

/// Whether a name's dots may part the names of fields. Those of `Card No.` and `No. of Card` are punctuation.
pub fn is_path(name: &str) -> bool {
    name.contains('.') && name.split('.').all(|part| !part.is_empty() && part.trim() == part)
}

/// How Spark, outside ANSI mode, casts a DECIMAL below a millionth to text.
pub fn with_exponent(decimal: &str) -> Option<String> {
    let (sign, fraction) = decimal.split_once("0.").filter(|(sign, _)| matches!(*sign, "" | "-"))?;
    if fraction.is_empty() || !fraction.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let zeros = fraction.bytes().take(fraction.len() - 1).take_while(|&digit| digit == b'0').count();
    let (first, rest) = fraction[zeros..].split_at(1);
    let point = if rest.is_empty() { "" } else { "." };
    (zeros >= 6).then(|| format!("{sign}{first}{point}{rest}E-{}", zeros + 1))
}

/// Spark replaces `${...}` before it parses, even between backticks, and names have no escape for it.
pub fn identifier(name: &str) -> Result<String> {
    if name.is_empty() || name.contains("${") || name.contains(char::is_control) {
        let remedy = "use a name that is not empty, and has no control character and no ${";
        return Err(Error::config(format!("the name {name:?} cannot be quoted safely in SQL"), remedy));
    }
    Ok(format!("`{}`", name.replace('`', "``")))
}

/// `$` and `;` are escaped for the sake of variable substitution and of tools that split scripts.
pub fn literal(text: &str) -> String {
    let escape = |c: char| match c {
        '\\' | '\'' => format!("\\{c}"),
        _ if c.is_control() || c == '$' || c == ';' => format!("\\u{:04X}", u32::from(c)),
        _ => c.to_string(),
    };
    format!("'{}'", text.chars().map(escape).collect::<String>())
}
