//! `verify` lists the fields that have no rule and are not readable, where other commands stop at the first.

use cellveil_host::{ErrorKind, Field, Request, Step};

use super::paths::{name_of, with_its_keys};
use crate::cells::{Action, Run};
use crate::error::{Error, Kind, Result};
use crate::names::may_be_data;
use crate::pipeline::lock;

/// An object may be keyed by data, so that its paths never end.
const MOST_LISTED: usize = 1000;

impl Run {
    /// The request under which a table's plan passes over such fields.
    pub(super) fn excusing(&self, request: &Request, fields: &[Field]) -> Request {
        let mut request = request.clone();
        if self.action != Action::Verify {
            return request;
        }
        let is_unknown = |field: &&Field| match self.plan(&request, true, &with_its_keys(field)) {
            // Only a whole plan asks for a rule for the keys of a map.
            Ok(plan) if field.path.contains(&Step::Key) && plan.assignments.is_empty() => {
                self.plan(&request, false, std::slice::from_ref(field)).is_err_and(|error| lacks_rule(&error))
            }
            plan => plan.is_err_and(|error| lacks_rule(&error)),
        };
        let names: Vec<String> = fields.iter().filter(is_unknown).map(|field| name_of(&field.path)).collect();
        // Without a header these would be values, and the plan's own refusal knows when to name none.
        if names.len() < fields.len() || fields.iter().any(|field| !field.text) {
            request.readable.extend(names.iter().map(|name| name.replace('*', "\\*")));
            names.into_iter().for_each(|name| self.note_unruled(name));
        }
        request
    }

    /// Takes the refusal of a path in a file without a header.
    pub(super) fn excuse(&self, path: &[Step], error: Error) -> Result<()> {
        if self.action != Action::Verify || !lacks_rule(&error) {
            return Err(error);
        }
        self.note_unruled_path(path);
        Ok(())
    }

    /// A JSON object may be keyed by data, so a star stands for the path from the first name that looks like it.
    fn note_unruled_path(&self, path: &[Step]) {
        let is_data = |step: &Step| matches!(step, Step::Name(name) if may_be_data(name));
        self.note_unruled(match path.iter().position(is_data) {
            Some(end) => name_of(&[&path[..end], &[Step::Name("*".to_owned())]].concat()),
            None => name_of(path),
        });
    }

    pub(super) fn note_unruled(&self, name: String) {
        let mut names = lock(&self.unruled);
        if names.len() < MOST_LISTED {
            names.insert(name);
        }
    }
}

fn lacks_rule(error: &Error) -> bool {
    error.kind == Kind::BadInput && error.cause == Some(ErrorKind::InvalidValue)
}
