//! Reads the input files, and lists their fields as a policy file would name them.

use cellveil_host::{ColumnRule, Field, Operation, Request, Step, ValueType};

use super::recognise::{Kind, Verdict, count_digits, is_uuid, looks_like_value, recognise, year_of_date};
use crate::dataset::{self, Dataset};
use crate::error::{Error, Result};
use crate::formats::{Cells, Node, ReadOptions};
use crate::names::fold;
use crate::settings::Settings;
use crate::storage::Place;

/// The marks between the values of a list in one cell. A comma may also be part of a value, so it comes last.
const LIST_MARKS: [&str; 3] = [";", "|", ","];

pub struct Survey<'a> {
    pub dataset: Dataset<'a>,
    pub rows: u64,
    pub columns: Vec<Column>,
}

/// A place that holds values. It has no `Debug`, as it holds some.
#[derive(Clone)]
pub struct Column {
    /// `Key` and `Value` stand for the two sides of a JSON object that is keyed by data.
    pub path: Vec<Step>,
    /// As a rule or `readable` names it.
    pub name: String,
    /// If there is a `split`, the elements.
    pub cells: Cells,
    pub verdict: Verdict,
    pub split: Option<&'static str>,
    /// The fields of the JSON that its cells hold.
    pub inside: Vec<Column>,
    pub is_in_json: bool,
    pub is_partition: bool,
}

/// What a policy file says of a column.
#[derive(PartialEq)]
pub enum Standing {
    Ruled(ColumnRule),
    Readable,
    Unknown,
}

impl<'a> Survey<'a> {
    pub fn all(places: &'a [Place], options: &'a ReadOptions, settings: &Settings) -> Result<Vec<Self>> {
        settings.connect(&places.iter().collect::<Vec<_>>())?;
        places.iter().map(|place| Self::read(place, options, settings).map_err(|error| error.in_file(place))).collect()
    }

    fn read(place: &'a Place, options: &'a ReadOptions, settings: &Settings) -> Result<Self> {
        let dataset = Dataset::open(place, options)?;
        let mut sample = dataset.sample()?;
        for rule in settings.cellveil.columns().iter().filter(|_| sample.is_json) {
            if let Some(path) = fold(&rule.column).strip_suffix(".key") {
                follow_rule_for_keys(&mut sample.root, path, settings.cellveil.file_version() == 1);
            }
        }
        if sample.header_is_guessed && sample.root.members.iter().any(|(name, _)| is_data(name)) {
            return Err(Error::input(
                "the line that should be the header looks like data",
                "pass --no-header if there is none, or --skip-lines N to say how many lines stand above it",
            ));
        }
        let mut columns = Vec::new();
        list_members(&sample.root, &[], sample.is_json, &mut columns);
        if columns.is_empty() {
            return Err(dataset::empty());
        }
        for name in dataset.partition_columns() {
            let column = Column::new(vec![Step::Name(name.clone())], Cells::text(), false);
            match columns.iter_mut().find(|other| other.name == column.name) {
                Some(stored) => stored.is_partition = true,
                None => columns.push(Column { is_partition: true, ..column }),
            }
        }
        Ok(Self { dataset, rows: sample.rows, columns })
    }
}

/// Keys that have a rule are data, whatever they look like, and must not end up as names in the policy file.
/// Under version 1, the rule means a member named `key` if there is one.
fn follow_rule_for_keys(node: &mut Node, path: &str, prefers_member: bool) {
    for (name, member) in &mut node.members {
        let Some(rest) = path.strip_prefix(&fold(name)) else { continue };
        if let Some(below) = rest.strip_prefix('.') {
            follow_rule_for_keys(member, below, prefers_member);
        } else if rest.is_empty() && !(prefers_member && member.members.iter().any(|(name, _)| fold(name) == "key")) {
            member.merge_members();
        }
    }
}

/// A year makes a fine name. Other numbers, and dates, do not.
fn is_data(name: &str) -> bool {
    let is_year = name.len() == 4 && (name.starts_with("19") || name.starts_with("20"));
    looks_like_value(name) || (count_digits(name) > 0 && !name.contains(char::is_alphabetic) && !is_year)
}

/// A name in which no character is special.
pub fn literal(name: &str) -> String {
    name.replace('\\', r"\\").replace('*', r"\*")
}

/// A name in which `key` is a member of a JSON object, and not its keys.
pub fn with_literal_keys(name: &str) -> String {
    let escape = |(index, step): (usize, _)| if index > 0 && "key".eq_ignore_ascii_case(step) { r"\key" } else { step };
    name.split('.').enumerate().map(escape).collect::<Vec<_>>().join(".")
}

fn list(node: &Node, path: Vec<Step>, is_in_json: bool, columns: &mut Vec<Column>) {
    columns.extend(node.cells.clone().map(|cells| Column::new(path.clone(), cells, is_in_json)));
    list_members(node, &path, true, columns);
}

fn list_members(node: &Node, path: &[Step], is_in_json: bool, columns: &mut Vec<Column>) {
    let below = |step| [path, &[step]].concat();
    let names = || node.members.iter().map(|(name, _)| name.as_str());
    let is_private = |name: &&str| is_in_json && looks_like_value(name);
    let has_private_keys = names().any(|name| is_private(&name));
    let has_ids = 5 * names().filter(|name| count_digits(name) > 0).count() >= 4 * node.members.len();
    let holds_records = node.members.len() > 1 && node.members.iter().all(|(_, member)| member.cells.is_none());
    let seldom_recur = node.members.len() >= 20 && node.is_sparse(10) && 3 * node.members.len() as u64 > node.entries;
    let keys_keep_changing = seldom_recur || (has_ids && (holds_records || node.is_sparse(2)));
    let is_datum = |name: &str| {
        let is_telling = || matches!(recognise(name, &[]), Verdict::Sensitive(..));
        let is_id = is_uuid(name) || year_of_date(name).is_some() || (!path.is_empty() && count_digits(name) > 4);
        is_id || ((keys_keep_changing || node.rest.is_some()) && !is_telling())
    };

    let (mut merged, mut keys) = (node.rest.as_deref().cloned(), Cells::text());
    for (name, member) in &node.members {
        // A rule for keys takes them all, and then no member has a name. A record's own keys can have no rule.
        if is_in_json && ((has_private_keys && !path.is_empty()) || is_private(&name.as_str()) || is_datum(name)) {
            merged.get_or_insert_default().merge(member);
            keys.add(name.as_bytes());
        } else {
            list(member, below(Step::Name(name.clone())), is_in_json, columns);
        }
    }
    if let Some(merged) = merged {
        let telling: Vec<&str> = match has_private_keys {
            true => names().filter(is_private).collect(),
            false => keys.values.iter().map(String::as_str).collect(),
        };
        let verdict = match recognise("", &telling) {
            Verdict::Harmless if !has_ids => Verdict::Unsure("its keys are data, such as user names".to_owned()),
            verdict => verdict,
        };
        columns.push(Column { verdict, split: None, ..Column::new(below(Step::Key), keys, true) });
        list(&merged, below(Step::Value), true, columns);
    }
}

impl Column {
    fn new(path: Vec<Step>, cells: Cells, is_in_json: bool) -> Self {
        let spell = |(index, step): (usize, &Step)| match step {
            Step::Name(name) if is_in_json && index > 0 => {
                with_literal_keys(&format!(".{}", literal(name)))[1..].to_owned()
            }
            Step::Name(name) if is_in_json => with_literal_keys(&literal(name)),
            Step::Name(name) => literal(name),
            Step::Key => "key".to_owned(),
            Step::Value | Step::Element => "*".to_owned(),
        };
        let name = path.iter().enumerate().map(spell).collect::<Vec<_>>().join(".");
        let words = plain_name(&path);
        let judge = |cells: &Cells| recognise(&words, &cells.values.iter().map(String::as_str).collect::<Vec<_>>());

        let mut inside = Vec::new();
        if let Some(json) = as_json(&cells) {
            list_members(&json, &path, true, &mut inside);
        }
        let (split, cells) = match as_list(&cells, &judge).filter(|_| inside.is_empty()) {
            Some((mark, elements)) => (Some(mark), elements),
            None => (None, cells),
        };
        let verdict = if inside.is_empty() { judge(&cells) } else { of_json(&words, &inside) };
        Self { verdict, path, name, cells, split, inside, is_in_json, is_partition: false }
    }

    /// Without escapes or wildcards.
    pub fn plain_name(&self) -> String {
        plain_name(&self.path)
    }

    pub fn is_keys(&self) -> bool {
        self.path.last() == Some(&Step::Key)
    }

    pub fn is_in_table(&self) -> bool {
        !self.is_in_json && self.cells.value_type == Some(ValueType::Text)
    }

    pub fn has_sensitive_inside(&self) -> bool {
        self.inside.iter().any(|field| matches!(field.verdict, Verdict::Sensitive(..)))
    }

    pub fn has_ruled_inside(&self, settings: &Settings) -> Result<bool> {
        let standings = self.inside.iter().map(|field| field.standing(settings)).collect::<Result<Vec<_>>>()?;
        Ok(standings.iter().any(|standing| matches!(standing, Standing::Ruled(_))))
    }

    /// The settings must be of version 2. A name outside `[tables]` could override a table's rule, so a column that
    /// only a table has a rule for is left to the user.
    pub fn standing(&self, settings: &Settings) -> Result<Standing> {
        let standing = self.standing_in("", settings)?;
        if standing == Standing::Unknown {
            for table in settings.cellveil.setting("tables")? {
                if let Standing::Ruled(_) = self.standing_in(&table, settings)? {
                    let remedy =
                        "give it a rule under [columns] too, or leave this file out and protect it with --table";
                    return Err(Error::config(format!("only the table {table:?} has a rule for it"), remedy)
                        .in_column(&self.name));
                }
            }
        }
        Ok(standing)
    }

    fn standing_in(&self, table: &str, settings: &Settings) -> Result<Standing> {
        let request = Request { partial: true, table: table.to_owned(), ..Request::new(Operation::Protect) };
        match settings.cellveil.plan(&request, &[Field { path: self.path.clone(), text: false }]) {
            Ok(plan) => Ok(match plan.assignments.into_iter().next() {
                Some(assignment) => Standing::Ruled(assignment.rule),
                None if self.is_keys() => Standing::Unknown,
                None => Standing::Readable,
            }),
            Err(error) if error.kind().is_bad_value() => Ok(Standing::Unknown),
            Err(error) => Err(error.into()),
        }
    }
}

fn plain_name(path: &[Step]) -> String {
    let names = path.iter().filter_map(|step| if let Step::Name(name) = step { Some(name.as_str()) } else { None });
    names.collect::<Vec<_>>().join(".")
}

/// The verdict on a cell of JSON in which no field is protected by itself.
fn of_json(name: &str, inside: &[Column]) -> Verdict {
    let doubt = inside.iter().find_map(|field| match &field.verdict {
        Verdict::Unsure(doubt) => Some(Verdict::Unsure(format!("of {:?} in its JSON, {doubt}", field.name))),
        _ => None,
    });
    match recognise(name, &[]) {
        Verdict::Sensitive(_, evidence) => Verdict::Sensitive(Kind::FreeText, evidence),
        _ => doubt.unwrap_or(Verdict::Harmless),
    }
}

/// What the cells hold, if each is a JSON object or an array of them.
fn as_json(cells: &Cells) -> Option<Node> {
    let mut node = Node::default();
    let is_json = |value: &String| value.starts_with(['{', '[']) && node.add_json(value);
    let all_are = cells.value_type == Some(ValueType::Text) && cells.values.iter().all(is_json);
    (all_are && node.cells.is_none()).then_some(node)
}

/// The `split` setting and the elements, if the cells are lists.
fn as_list(cells: &Cells, judge: &dyn Fn(&Cells) -> Verdict) -> Option<(&'static str, Cells)> {
    let elements = |split: &dyn Fn(&str) -> Vec<&str>| {
        let mut elements = Cells { values: Vec::new(), ..cells.clone() };
        cells.values.iter().flat_map(|value| split(value)).for_each(|element| elements.add(element.as_bytes()));
        elements
    };
    let is_array = |value: &String| value.starts_with('{') && value.ends_with('}') && !value.contains("\":");
    if cells.value_type != Some(ValueType::Text) || cells.values.is_empty() {
        return None;
    } else if cells.values.iter().all(is_array) {
        return Some(("postgres", elements(&postgres_elements)));
    }
    LIST_MARKS.into_iter().filter(|mark| cells.values.iter().any(|value| value.contains(mark))).find_map(|mark| {
        let elements = elements(&|value| value.split(mark).collect());
        let Verdict::Sensitive(kind, _) = judge(&elements) else { return None };
        kind.may_be_listed(&elements.values, mark).then_some((mark, elements))
    })
}

/// Near enough for a guess: escapes stay.
fn postgres_elements(array: &str) -> Vec<&str> {
    let mut is_quoted = false;
    let is_mark = |c: char| {
        is_quoted ^= c == '"';
        !is_quoted && ",{}".contains(c)
    };
    array.split(is_mark).map(|element| element.trim_matches('"')).collect()
}
