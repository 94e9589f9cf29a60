//! A policy as a call names it: alone, or followed by the settings of one column.

use alloc::rc::Rc;
use core::fmt::Write;

use super::document::{Document, Item, Table};
use super::{Config, MethodSettings, Settings, Version, Versioning, columns, key_version_setting};
use crate::cells::{Cells, Clock, JsonField, Markers, SqlType};
use crate::error::Result;
use crate::prelude::*;
use crate::rules::{self, Path, Pattern, RuleSet};
use crate::wit::{ColumnRule, Operation};
use crate::wit_rules::{Assignment, Field, Request, TablePlan};

const NAMES: [&str; 11] =
    ["null_values", "refuse", "split", "type", "unit", "wide", "field", "within", "table", "rules", "readable"];

pub struct Choice {
    pub settings: Rc<Settings>,
    /// None where every cell is one value, as under a version 1 file.
    pub cells: Option<Cells>,
    pub versioning: Versioning,
}

impl Config {
    pub fn choose(&self, text: &str) -> Result<Choice> {
        let (name, tables) = text.find('{').map_or((text, ""), |at| (text[..at].trim_end(), &text[at..]));
        let settings = self.policies.get(name)?.clone();
        let mut cells = (self.version > 1).then(|| self.usual_cells(name));
        // A call that names no column cannot know whether its tokens go with a version.
        let version = if self.versioned.contains(name) { Version::Unknown } else { Version::Usual };
        let mut versioning = Versioning { version, ..Versioning::default() };
        if !tables.is_empty() {
            super::check_size(tables.len())?;
            let place = format!("the column settings of {}", settings.place);
            self.read_tables(tables, &settings, cells.get_or_insert_default(), &mut versioning)
                .map_err(|error| error.at(&place))?;
        }
        if settings.edition > 1 && matches!(settings.method, MethodSettings::Ff1(_)) {
            cells.iter_mut().flat_map(|cells| &mut cells.markers).for_each(Markers::ignore_decimal_zeros);
        }
        Ok(Choice { settings, cells, versioning })
    }

    /// A call that names no column must agree with every column of the policy, or refuse.
    fn usual_cells(&self, policy: &str) -> Cells {
        let (markers, refused) = match self.markers.get(policy) {
            Some(markers) => (markers.of_all.clone(), markers.of_some.clone()),
            None => (Markers::new(&self.null_values), Markers::default()),
        };
        Cells { markers: Some(markers), refused, ..Cells::default() }
    }

    fn read_tables(
        &self,
        tables: &str,
        settings: &Settings,
        cells: &mut Cells,
        versioning: &mut Versioning,
    ) -> Result<()> {
        let text = one_to_a_line(tables);
        let document = Document::parse(&text)?;
        for item in document.root()?.entries {
            let table = item.table()?;
            table.refuse_unknown(&[&NAMES[..], &Versioning::NAMES].concat())?;
            versioning.read(&table)?;
            if let Some(markers) = table.read("null_values", Item::texts)? {
                (cells.markers, cells.refused) = (Some(Markers::new(&markers)), Markers::default());
            }
            if let Some(refused) = table.read("refuse", Item::texts)? {
                cells.refused = Markers::new(refused.iter().chain(cells.refused.texts()));
            }
            cells.list = table.read("split", columns::read_split)?.or(cells.list.take());
            cells.field = table.read("field", |field| self.read_field(field, &table))?.or(cells.field.take());
            cells.sql_type = table.read("type", |name| read_type(name, &table, settings))?.or(cells.sql_type);
        }
        Ok(())
    }

    fn read_field(&self, field: &Item<'_>, table: &Table<'_>) -> Result<JsonField> {
        let texts = |name| table.read(name, Item::texts).map(Option::unwrap_or_default);
        // Only their names count here, as each rule has a pass of its own.
        let named = |column: String| ColumnRule { policy: column.clone(), ..columns::blank_rule(column) };
        let field = JsonField {
            rule: Pattern::new(field.text()?).folded(),
            within: table.require("within", "\"column\"")?.text()?.into(),
            table: table.read("table", Item::text)?.unwrap_or_default().into(),
            rules: self.rules.clone(),
            request: RuleSet::new(texts("rules")?.into_iter().map(named).collect(), texts("readable")?, Pattern::new),
        };
        // Without its rule nothing in the cell would be protected.
        if !self.rules.scope(&field.table, Some(&field.request))?.has_rule(&field.rule) {
            return Err(table.item.error("`field` names no rule of the policy file", "make the view or the plan anew"));
        }
        Ok(field)
    }

    /// As `plan` in the WIT.
    pub fn plan(&self, request: &Request, fields: &[Field]) -> Result<TablePlan> {
        self.verify_pins()?;
        let key_of = |policy: &str| self.policies.versioned(policy).map(|policy| policy.key.reference.as_str());
        let mut plan = rules::plan(&self.rules, request, fields, &key_of)?;
        let lacks_versions = match plan.assignments.iter().find_map(|found| option(&found.rule, "version_column")) {
            Some(name) if request.operation != Operation::Protect && !request.partial => {
                rules::version_field(name, fields)?.is_none()
            }
            _ => false,
        };
        for assignment in &mut plan.assignments {
            // A request's rule that displaces none has yet to get the file's markers.
            if self.version > 1 && !assignment.rule.null_values.starts_with(&self.null_values) {
                assignment.rule.null_values.extend_from_slice(&self.null_values);
            }
            let mut settings = self.column_settings(assignment, request, &fields[assignment.field as usize]);
            if let Some(name) = option(&assignment.rule, "version_column") {
                settings.push(format!("version_column = {}", toml_text(name)));
                settings.extend(lacks_versions.then(|| "key_version = \"unknown\"".into()));
            } else if self.versioned.contains(&assignment.rule.policy) {
                settings.push(key_version_setting(1));
            }
            if !settings.is_empty() {
                assignment.settings = format!(" {{ {} }}", settings.join(", "));
            }
        }
        Ok(plan)
    }

    /// What must follow the policy's name for it to do as an assignment says.
    fn column_settings(&self, assignment: &Assignment, request: &Request, field: &Field) -> Vec<String> {
        let (rule, mut settings) = (&assignment.rule, Vec::new());
        let (markers, of_file) = (Markers::new(&rule.null_values), Markers::new(&self.null_values));
        let usual = self.usual_cells(&rule.policy);
        let is_usual = usual.markers.as_ref() == Some(&markers) && usual.refused.texts().is_empty();
        if !(is_usual && markers == of_file && self.policies.contains(&rule.policy)) {
            settings.push(format!("null_values = {}", toml_list(markers.texts())));
        }
        settings.extend(option(rule, "split").map(|split| format!("split = {}", toml_text(split))));
        if !assignment.inside.is_empty() {
            let within = Path::new(&field.path).written;
            settings.push(format!("field = {}, within = {}", toml_text(&rule.column), toml_text(&within)));
            let rules: Vec<_> = request.rules.iter().map(|rule| rule.column.clone()).collect();
            settings.extend((!request.table.is_empty()).then(|| format!("table = {}", toml_text(&request.table))));
            settings.extend((!rules.is_empty()).then(|| format!("rules = {}", toml_list(&rules))));
            settings
                .extend((!request.readable.is_empty()).then(|| format!("readable = {}", toml_list(&request.readable))));
        }
        settings
    }
}

fn option<'a>(rule: &'a ColumnRule, name: &str) -> Option<&'a String> {
    rule.options.iter().find(|(key, _)| key == name).map(|(_, value)| value)
}

fn read_type(name: &Item<'_>, table: &Table<'_>, settings: &Settings) -> Result<SqlType> {
    let scale = match &settings.method {
        MethodSettings::Ff1(ff1) => ff1.format.numbers().and_then(|numbers| numbers.scale),
        _ => None,
    };
    Ok(match name.choice(&["double", "float", "uuid", "timestamp", "timestamp_ntz"])? {
        name @ ("double" | "float") => SqlType::Float { is_double: name == "double", scale: scale.unwrap_or(0) },
        "uuid" => SqlType::Uuid,
        name => SqlType::Timestamp(Clock {
            is_utc: name == "timestamp",
            nanos_per_tick: match table.require("unit", "\"us\"")?.choice(&["s", "ms", "us", "ns"])? {
                "s" => 1_000_000_000,
                "ms" => 1_000_000,
                "us" => 1_000,
                _ => 1,
            },
            is_wide: table.read("wide", Item::boolean)?.unwrap_or(false),
        }),
    })
}

/// Makes a TOML document of inline tables that follow one another.
fn one_to_a_line(tables: &str) -> String {
    let (mut document, mut quote, mut is_escaped) = (String::new(), None, false);
    for (at, c) in tables.char_indices() {
        match (quote, c) {
            (None, '{') => _ = write!(document, "{}at{at} = ", if at == 0 { "" } else { "\n" }),
            (None, '"' | '\'') => quote = Some(c),
            (Some(open), _) if c == open && !is_escaped => quote = None,
            _ => {}
        }
        is_escaped = quote == Some('"') && c == '\\' && !is_escaped;
        document.push(c);
    }
    document
}

pub fn toml_list(texts: &[String]) -> String {
    format!("[{}]", texts.iter().map(|text| toml_text(text)).collect::<Vec<_>>().join(", "))
}

/// A JSON string is a TOML string, but for one control character.
pub fn toml_text(text: &str) -> String {
    serde_json::to_string(text).expect("text serializes").replace('\x7f', "\\u007f")
}
