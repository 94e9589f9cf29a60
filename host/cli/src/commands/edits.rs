//! Adds to a policy file and replaces parts of it, changing no other byte. The text is parsed once for all edits.

use std::ops::Range;

use toml_edit::{Document, Item, Key, Value};

use crate::error::Result;
use crate::settings::{Settings, unreadable};

const LINE_WIDTH: usize = 100;

/// Any text as a TOML string on one line.
pub fn string(text: &str) -> String {
    let written = Value::from(text).to_string();
    if written.contains('\n') {
        serde_json::Value::from(text).to_string().replace('\u{7f}', "\\u007f")
    } else {
        written
    }
}

/// `name = [...]`, on one line if that is short.
pub fn list(name: &str, texts: &[impl AsRef<str>]) -> String {
    let strings: Vec<String> = texts.iter().map(|text| string(text.as_ref())).collect();
    match format!("{name} = [{}]", strings.join(", ")) {
        line if line.len() <= LINE_WIDTH => line,
        _ => format!("{name} = [\n  {},\n]", strings.join(",\n  ")),
    }
}

pub struct Edits<'a> {
    settings: &'a Settings,
    document: Document<String>,
    newline: &'static str,
    changes: Vec<(Range<usize>, String)>,
    appended: String,
}

impl<'a> Edits<'a> {
    pub fn of(settings: &'a Settings) -> Result<Self> {
        let document = Document::parse(settings.text()?).map_err(|_| unreadable())?;
        let newline = if document.raw().contains("\r\n") { "\r\n" } else { "\n" };
        Ok(Self { settings, document, newline, changes: Vec::new(), appended: String::new() })
    }

    pub fn get(&self, path: &[&str]) -> Option<&Item> {
        path.iter().try_fold(self.document.as_item(), |item, name| item.get(name))
    }

    pub fn replace(&mut self, span: Range<usize>, text: &str) {
        self.changes.push((span, text.replace('\n', self.newline)));
    }

    /// Adds lines at the end of the file.
    pub fn append(&mut self, lines: &str) {
        self.appended += &lines.replace('\n', self.newline);
    }

    /// Adds lines before all settings: below the file's own comment, if a blank line ends that.
    pub fn prepend(&mut self, lines: &str) {
        let text = self.document.raw();
        let start = text.len() - text.trim_start_matches('\u{feff}').len();
        let comment: usize =
            text[start..].split_inclusive('\n').take_while(|line| line.starts_with('#')).map(str::len).sum();
        let is_the_files = text[start + comment..].starts_with(['\r', '\n']);
        let at = if is_the_files { start + comment } else { start };
        self.replace(at..at, &format!("{lines}\n{}", if is_the_files { "" } else { "\n" }));
    }

    /// Sets one value of a table, which is there already.
    pub fn set(&mut self, table: &[&str], name: &str, value: &str) {
        match self.get(table).and_then(|table| table.get(name)?.span()) {
            Some(old) => self.replace(old, value),
            None => self.add(table, &[format!("{name} = {value}")]),
        }
    }

    /// Adds entries such as `a = 1` after the last value of a table, in whichever way that is laid out.
    pub fn add(&mut self, path: &[&str], entries: &[String]) {
        if entries.is_empty() {
            return;
        }
        let dotted = |names: &[&str]| names.iter().map(|name| format!("{}.", Key::new(*name))).collect::<String>();
        let is_dotted =
            |end: usize| self.get(&path[..end]).and_then(Item::as_table_like).is_some_and(|t| t.is_dotted());
        let holder = (0..=path.len()).rev().find(|&end| !is_dotted(end)).unwrap_or(0);
        let prefix = dotted(&path[holder..]);
        let joined = |before: &str| entries.iter().map(|entry| format!("{before}{prefix}{entry}")).collect::<String>();

        let table = self.get(path).filter(|item| !item.as_table().is_some_and(|t| t.is_implicit() && !t.is_dotted()));
        let values = table.and_then(Item::as_table_like).map(|table| table.get_values()).unwrap_or_default();
        let last = values.iter().filter_map(|(_, value)| value.span()).max_by_key(|span| span.end);
        let is_inline = self.get(&path[..holder]).is_some_and(Item::is_inline_table);
        match (last, table.and_then(Item::span)) {
            (Some(last), _) if is_inline => self.replace(last.end..last.end, &joined(", ")),
            (None, Some(braces)) if is_inline => self.replace(braces.start + 1..braces.start + 1, &joined(", ")[1..]),
            (Some(before), _) | (None, Some(before)) => {
                let text = self.document.raw();
                let line = text[..before.start].rsplit('\n').next().unwrap_or_default();
                let indentation = &line[..line.len() - line.trim_start_matches([' ', '\t']).len()];
                let end = text[before.end..].find(['\r', '\n']).map_or(text.len(), |index| before.end + index);
                self.replace(end..end, &joined(&format!("\n{indentation}")));
            }
            (None, None) => self.append(&format!("\n[{}]{}\n", dotted(path).trim_end_matches('.'), joined("\n"))),
        }
    }

    /// Adds to a list, and makes it if need be. The table around it must have a value already.
    pub fn extend_list(&mut self, path: &[&str], texts: &[impl AsRef<str>]) {
        let Some((name, table)) = path.split_last().filter(|_| !texts.is_empty()) else { return };
        let Some((array, span)) = self.get(path).and_then(|item| Some((item.as_array()?, item.span()?))) else {
            return self.add(table, &[list(name, texts)]);
        };
        let (text, strings) = (self.document.raw(), texts.iter().map(|text| string(text.as_ref())).collect::<Vec<_>>());
        let last = array.iter().last().and_then(Value::span);
        let closing_line = text[..span.end - 1].trim_end_matches([' ', '\t']);
        if closing_line.ends_with('\n') {
            let at = closing_line.len();
            // Below the last name's line, so that a comment stays with its name.
            if let Some(last) = last.filter(|_| !array.trailing_comma()) {
                self.replace(last.end..last.end, ",");
            }
            self.replace(at..at, &format!("  {},\n", strings.join(",\n  ")));
        } else {
            let (at, comma) = last.map_or((span.start + 1, ""), |last| (last.end, ", "));
            self.replace(at..at, &format!("{comma}{}", strings.join(", ")));
        }
    }

    /// Insertions at one place keep the order in which they were asked for.
    pub fn finish(mut self) -> Result<Settings> {
        self.changes.sort_by_key(|(span, _)| (span.start, span.end));
        let (old, mut new, mut copied) = (self.document.raw(), String::new(), 0);
        for (span, text) in &self.changes {
            new += &old[copied..span.start];
            new += text;
            copied = span.end;
        }
        new += &old[copied..];
        let ends_line = self.appended.is_empty() || new.ends_with('\n');
        self.settings.edited(new + if ends_line { "" } else { self.newline } + &self.appended)
    }
}
