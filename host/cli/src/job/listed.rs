//! Matches a header with the rules of a version 1 policy file.
//!
//! The host does this itself, since it must also work with the first release's component.

use std::collections::{HashMap, HashSet};

use cellveil_host::ColumnRule;

use super::{Job, Seen};
use crate::cells::{Action, Chosen, Field, Match, Target};
use crate::error::{Error, Result};
use crate::names::{self, Index, fold, may_be_data};

impl Job<'_> {
    pub(super) fn locate_listed(&self, seen: &mut Seen, rules: &[ColumnRule], fields: &[Field]) -> Result<Vec<Target>> {
        let names: Vec<String> = fields.iter().map(|field| field.name.clone()).collect();
        let index = Index::new(&names);
        let configured: HashSet<&str> = rules.iter().map(|rule| rule.column.as_str()).collect();
        let (mut taken, mut found, mut lacking) = (HashMap::new(), Vec::new(), Vec::new());
        for entry in rules {
            let Some(column) = index.get(&entry.column, &configured)? else {
                index.refuse_group(&entry.column)?;
                if !self.is_part {
                    return Err(names::missing(&entry.column, &names));
                }
                lacking.push(&entry.column);
                continue;
            };
            if let Some(other) = taken.insert(column, &entry.column) {
                let message = format!("the rule for {other:?} means the same column");
                return Err(Error::config(message, "keep one of the two rules").in_column(&entry.column));
            }
            found.push((entry, column));
        }

        let unruled = (0..names.len()).filter(|index| !taken.contains_key(index)).map(|index| names[index].clone());
        let unruled: Vec<String> = unruled.filter(|name| !self.is_declared_readable(name)).collect();
        for column in lacking {
            let error = names::missing(column, &unruled);
            if names::near_miss(column, &unruled).is_some() {
                return Err(error);
            }
            seen.lacking.push((column.clone(), error));
        }
        unruled.iter().for_each(|name| self.note_readable(seen, name));
        if self.is_part {
            seen.fields = names.iter().map(cellveil_host::Field::text_column).collect();
        }

        let mut targets = Vec::new();
        for (entry, column) in found.into_iter().filter(|(_, column)| fields[*column].holds_values) {
            let context = entry.context.as_ref().map(|name| index.require(name)).transpose()?;
            let Field { name, settings, is_text, .. } = &fields[column];
            let found = Match {
                name: name.clone(),
                settings: settings.clone(),
                context: context.map(|context| names[context].clone()),
                is_text: *is_text,
                ..Match::of(entry)
            };
            let rule = self.open(seen, &entry.column, vec![found])?;
            targets.extend(rule.map(|rule| Target { rule, column, beside: [context, None, None] }));
        }
        Ok(targets)
    }

    pub(super) fn note_readable(&self, seen: &mut Seen, name: &str) {
        if self.names_readable()
            && !name.is_empty()
            && !self.is_declared_readable(name)
            && seen.recorded.entry_named(name).is_none()
        {
            match self.action {
                Action::Verify if self.run.is_partial() => {}
                Action::Verify => {
                    self.run.note_unruled(if !seen.has_header && may_be_data(name) { "*" } else { name }.to_owned())
                }
                _ => seen.readable.add(name),
            }
        }
    }

    fn is_declared_readable(&self, name: &str) -> bool {
        matches!(&self.run.choice.chosen, Chosen::Listed { readable, .. } if readable.contains(&fold(name)))
    }
}
