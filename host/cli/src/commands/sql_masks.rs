//! Unity Catalog column masks, for an entry of `[views]` that has the name of its table.

use cellveil_host::{View, Visibility};

use super::sql_columns::Columns;
use super::sql_text::{identifier, is_path, literal, path};
use crate::error::{Error, Result};
use crate::report::Reporter;

pub fn is_masks(view: &View) -> bool {
    view.name.join(".").eq_ignore_ascii_case(&view.table.join("."))
}

/// Such a view would take what a mask has revealed for a token, and FF1 would not notice.
pub fn refuse_views_of_masked_tables(views: &[View]) -> Result<()> {
    let may_be_one = |one: &View, other: &View| {
        one.table.iter().rev().zip(other.table.iter().rev()).all(|(one, other)| one.eq_ignore_ascii_case(other))
    };
    for masked in views.iter().filter(|view| is_masks(view)) {
        if let Some(other) = views.iter().find(|other| other.name != masked.name && may_be_one(masked, other)) {
            let (view, table) = (other.name.join("."), masked.table.join("."));
            let problem = format!("the view {view:?} would reveal what the masks of {table:?} have revealed");
            return Err(Error::config(problem, "give the table either masks or views"));
        }
    }
    Ok(())
}

pub fn statements(writer: &Columns, schema: &str, reporter: &Reporter) -> Result<Vec<String>> {
    let (view, table) = (writer.view, path(&writer.view.table)?);
    if let Some(column) = view.columns.iter().find(|column| is_path(column)) {
        return Err(on_field(column));
    }
    let listed = view.columns.iter().map(|column| identifier(column)).collect::<Result<Vec<_>>>()?.join(", ");
    let problem = "[CELLVEIL_INVALID_CONFIG] the table has a column that its entry of [views] does not list, and masks \
                   would not hide it\nhint: list every column under `columns`, or give the entry another name to make a view";
    let mut statements = vec![format!(
        "SELECT assert_true(length(typeof(first(struct(*)))) = length(typeof(first(struct({listed})))), {})\n\
         FROM {table} WHERE false",
        literal(problem)
    )];
    for column in &view.columns {
        statements.extend(mask(writer, column, schema, reporter).map_err(|error| error.in_column(column))?);
    }
    reporter.say(format_args!(
        "note: a mask changes what every query reads, so keep whoever writes or rotates {:?} out of its groups, and \
         drop any older view of it",
        view.table.join(".")
    ));
    Ok(statements)
}

fn mask(writer: &Columns, column: &str, schema: &str, reporter: &Reporter) -> Result<Vec<String>> {
    let (shown, name) = (writer.shown(column, Some(schema))?, identifier(column)?);
    let rule = match writer.rule(column) {
        Ok(rule) => rule,
        Err(_) if shown.is_none() => return Ok(Vec::new()),
        Err(error) => return Err(error),
    };
    let version_column = rule.options.iter().filter(|(name, _)| name == "version_column").map(|(_, column)| column);
    let quoted = |other: &String| if is_path(other) { Err(on_field(other)) } else { identifier(other) };
    let others = rule.context.iter().chain(version_column).map(quoted).collect::<Result<Vec<_>>>()?;
    // The parameters have the names of their columns, so the body is that of a view's column.
    let parameters: Vec<_> = [&name].into_iter().chain(&others).map(|name| format!("{name} STRING")).collect();
    let function = format!("{}.{}", path(schema.split('.'))?, function_name(&writer.view.table, column));
    let create = format!(
        "CREATE OR REPLACE FUNCTION {function}({})\nRETURNS STRING\nDETERMINISTIC\nRETURN {}",
        parameters.join(", "),
        shown.as_ref().unwrap_or(&name)
    );
    // An earlier run may have set this mask, which must then reveal no more.
    if shown.is_none() {
        return Ok(vec![create]);
    }

    let seen = |wanted| {
        writer.view.groups.iter().flat_map(|group| &group.columns).any(|entry| *entry == (column.into(), wanted))
    };
    let format = writer.settings.cellveil.describe(&rule.policy)?.format;
    if format == "timestamp" && (seen(Visibility::Clear) || seen(Visibility::Masked)) {
        let problem = "a mask gets a timestamp as text in the reader's time zone, and could reveal another time";
        return Err(Error::config(problem, "use a view where the JAR is installed"));
    }
    if seen(Visibility::Masked) && ["integer", "decimal", "date", "date_shift"].contains(&format.as_str()) {
        reporter.warn(format_args!(
            "warning: a mask keeps the type of {column:?}, and a masked value fits only STRING\n\
             hint: if the column is a number or a date, use a view"
        ));
    }
    let using = if others.is_empty() { String::new() } else { format!(" USING COLUMNS ({})", others.join(", ")) };
    Ok(vec![
        create,
        format!("ALTER TABLE {} ALTER COLUMN {name} SET MASK {function}{using}", path(&writer.view.table)?),
    ])
}

/// The digest keeps two columns from sharing a function, whatever their names.
fn function_name(table: &[String], column: &str) -> String {
    let whole = format!("{}\0{column}", table.join(".")).to_lowercase();
    let plain = whole.chars().map(|c| if c.is_ascii_alphanumeric() { c } else { '_' }).take(160);
    format!("cellveil_mask_{}_{}", plain.collect::<String>(), &blake3::hash(whole.as_bytes()).to_hex()[..12])
}

fn on_field(name: &str) -> Error {
    let problem = format!("a mask takes whole columns, and {name:?} is read as a field of a struct");
    Error::config(problem, "give the entry of [views] another name than its table's, to make a view")
}
