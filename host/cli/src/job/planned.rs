//! Has the component match a file's fields with the rules of a version 2 policy file.

use std::collections::HashSet;

use cellveil_host::{Assignment, Operation, Plan, Request, Step};

use super::paths::{distinct, dotted, name_of, with_its_keys};
use super::{Job, Seen};
use crate::cells::{Field, Match, Stated, Target, bare_rule};
use crate::error::Result;
use crate::names::{Index, fold};

/// An object may be keyed by data, so that its paths never end.
pub(super) const MAX_PATHS: usize = 10_000;

impl Job<'_> {
    pub(super) fn locate_planned(&self, seen: &mut Seen, request: &Request, fields: &[Field]) -> Result<Vec<Target>> {
        let plain = |field: &Field| cellveil_host::Field { path: field.path.clone(), text: field.is_text };
        seen.fields = fields.iter().map(plain).collect();
        let request = &self.run.excusing(request, &seen.fields);
        let plan = self.plan_file(&seen.fields, request, &mut seen.awaits_other_parts)?;
        let planned = plan.version_column(&seen.fields);
        seen.notes.extend(plan.notes);
        let is_named = |field: &Field| matches!(&field.path[..], [Step::Name(name)] if self.version_column().map(fold) == Some(fold(name)));
        let versions = planned.as_ref().map_or_else(|| fields.iter().position(is_named), |column| column.field);
        let stated = if versions.is_some() { Stated::InColumn } else { Stated::Nowhere };

        let names: Vec<String> = fields.iter().map(|field| field.name.clone()).collect();
        let (index, mut targets) = (Index::new(&names), Vec::new());
        for assignments in plan.assignments.chunk_by(|one, next| one.field == next.field) {
            let column = assignments[0].field as usize;
            let (field, mut matches, mut context) = (&fields[column], Vec::new(), None);
            for assignment in assignments.iter().filter(|_| field.holds_values) {
                let own = match (assignment.context, &assignment.rule.context) {
                    (None, Some(name)) => Some(index.require(name)?),
                    (own, _) => own.map(|own| own as usize),
                };
                context = context.or(own);
                matches.push(Match {
                    name: dotted([field.name.as_str(), &assignment.inside]),
                    settings: format!("{}{}", assignment.settings, field.settings),
                    stated,
                    context: own.map(|own| names[own].clone()),
                    ..matched(assignment, field.is_text)
                });
            }
            let Some(rule) = self.open(seen, &field.name, matches)? else { continue };
            let new_context = self.rules[rule].new_context.as_ref().map(|name| index.require(name)).transpose()?;
            let beside = [context, new_context, versions.filter(|_| self.rules[rule].reads_versions)];
            targets.push(Target { rule, column, beside });
        }
        seen.version_edit = self.edit_versions(seen, versions, planned)?;
        Ok(targets)
    }

    pub(super) fn meet_planned(
        &self,
        seen: &mut Seen,
        request: &Request,
        field: cellveil_host::Field,
    ) -> Result<Option<usize>> {
        if let Some(&answer) = seen.answers.get(&field) {
            return Ok(answer);
        }
        let mut assignments = self.run.plan(request, true, &with_its_keys(&field))?.assignments;
        assignments.retain(|found| found.field == 0);
        let path = name_of(&field.path);
        let mut matches: Vec<Match> = assignments.iter().map(|found| matched(found, true)).collect();
        for found in &mut matches {
            // The keys in a path may be data, so a rule's name stands for all that it matches, unless a flag spells one.
            if !found.inside.is_empty() {
                // Other records may have an object there.
                found.name += " (in a string)";
                continue;
            } else if self.run.choice.named.contains(&fold(&path)) {
                found.name.clone_from(&path);
            }
            found.recorded_as = self.find_in_record(seen, &field, &path);
        }
        let names = |found: &Match| format!("{:?}", (&found.name, &found.settings, &found.recorded_as));
        let key: Vec<String> = matches.iter().map(names).collect();
        let is_new = !seen.shared.contains_key(&key);
        if is_new {
            let rule = self.open(seen, assignments.first().map_or("", |found| &found.rule.column), matches)?;
            seen.shared.insert(key.clone(), rule);
        }
        let answer = seen.shared[&key];
        let is_needed = || is_new || self.contexts().iter().any(|name| fold(name) == fold(&path));
        if seen.answers.len() < MAX_PATHS || is_needed() {
            // Keys that have no rule are the names of fields, each of which is met by itself.
            if !assignments.is_empty() || field.path.last() != Some(&Step::Key) {
                seen.fields.push(field.clone());
            }
            seen.answers.insert(field, answer);
        }
        Ok(answer)
    }

    /// The record may know a path by another rule than the one that matches it today.
    fn find_in_record(&self, seen: &Seen, field: &cellveil_host::Field, path: &str) -> Option<String> {
        let (exact, wildcards) = (seen.recorded.entry_named(path), seen.recorded.wildcards());
        if exact.is_some() || wildcards.is_empty() {
            return exact.cloned();
        }
        let rules = wildcards.iter().map(|name| bare_rule(name, "gcm")).collect();
        let request = Request { rules, readable: vec!["*".to_owned()], ..Request::new(Operation::Reveal) };
        let plan = self.run.plan(&request, true, std::slice::from_ref(field));
        let mut rules = plan.into_iter().flat_map(|plan| plan.assignments).map(|found| found.rule.column);
        rules.find(|name| wildcards.contains(name))
    }

    /// Checks what only all paths of a file together can show, and gives the notes.
    pub(super) fn plan_known_fields(&self, seen: &mut Seen, request: &Request) -> Result<Vec<String>> {
        let (mut fields, contexts) =
            (distinct(&seen.fields), self.contexts().into_iter().map(fold).collect::<HashSet<_>>());
        for field in fields.iter_mut().filter(|field| contexts.contains(&fold(&name_of(&field.path)))) {
            // Unlike in a table, a context may lie in an array, beside its value.
            field.path.retain(|step| *step != Step::Element);
        }
        let names: Vec<String> = fields.iter().map(|field| name_of(&field.path)).collect();
        if self.rules.iter().any(|rule| rule.new_context.is_some()) {
            self.new_contexts().try_for_each(|context| Index::new(&names).require(context).map(drop))?;
        }
        Ok(self.plan_file(&fields, request, &mut seen.awaits_other_parts)?.notes)
    }

    fn plan_file(&self, fields: &[cellveil_host::Field], request: &Request, awaits: &mut bool) -> Result<Plan> {
        match self.run.plan(request, false, fields) {
            // A flag may name a column that only other parts have. The whole folder is planned at the end.
            Err(_) if self.is_part && !(request.rules.is_empty() && request.only.is_empty()) => {
                *awaits = true;
                self.run.plan(request, true, fields)
            }
            plan => plan,
        }
    }
}

fn matched(assignment: &Assignment, is_text: bool) -> Match {
    let Assignment { rule, inside, settings, .. } = assignment;
    Match { inside: inside.clone(), settings: settings.clone(), is_text, stated: Stated::InRecords, ..Match::of(rule) }
}
