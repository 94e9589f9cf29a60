//! Matches a table's fields with the rules, and refuses whatever would leave one readable by mistake.

use alloc::collections::{BTreeMap, BTreeSet};

use super::{Folded, Path, Pattern, Rule, RuleSet, Rules, Scope, Verdict};
use crate::error::{Error, ErrorKind, Result};
use crate::gathered::gathered;
use crate::prelude::*;
use crate::wit::{ColumnRule, Operation};
use crate::wit_rules::{Assignment, Field, Request, Step, TablePlan};

const MOST_LISTED: usize = 20;

/// A rule and the field that it meets, or whose JSON it may meet.
struct Meeting<'a> {
    field: usize,
    rule: &'a Rule,
    inside: String,
}

struct Planner<'a> {
    request: &'a Request,
    scope: Scope<'a>,
    paths: Vec<Path>,
    verdicts: Vec<Verdict<'a>>,
    /// The folded names of the rules that match a field.
    matched: BTreeSet<String>,
}

/// The assignments' `settings` are left for the caller.
pub fn plan(rules: &Rules, request: &Request, fields: &[Field]) -> Result<TablePlan> {
    let asked = RuleSet::new(request.rules.clone(), request.readable.clone(), Pattern::new);
    let scope = rules.scope(&request.table, Some(&asked))?;
    let paths: Vec<_> = fields.iter().map(|field| Path::new(&field.path)).collect();
    let verdicts: Vec<_> = paths.iter().map(|path| scope.decide(path)).collect::<Result<_>>()?;
    let matched = gathered(verdicts.iter().filter_map(rule_of).map(|rule| rule.pattern.folded()));
    let mut planner = Planner { request, scope, paths, verdicts, matched };

    let meetings = planner.meet(fields);
    if request.operation == Operation::Protect || request.only.is_empty() {
        planner.refuse_unknown_fields(rules, fields)?;
        planner.refuse_doubtful_fields(rules)?;
        planner.refuse_doubtful_maps(fields)?;
    }
    let (meetings, mut notes) = planner.choose(meetings)?;
    if !request.partial {
        planner.refuse_unmatched(&asked)?;
        notes.extend(meetings.is_empty().then(|| "no rule matches any column, so nothing changes".into()));
    }
    let by_name = planner.paths.iter().enumerate().rev().flat_map(|(index, path)| {
        path.spellings.iter().map(|name| &name.text).chain([&path.written]).map(move |name| (name.as_str(), index))
    });
    let by_name = gathered(by_name);
    let assignments = meetings.into_iter().map(|meeting| planner.assign(meeting, &by_name)).collect::<Result<_>>()?;
    Ok(TablePlan { assignments, notes })
}

fn rule_of<'a>(verdict: &Verdict<'a>) -> Option<&'a Rule> {
    if let Verdict::Ruled(rule) = verdict { Some(rule) } else { None }
}

impl<'a> Planner<'a> {
    fn meet(&mut self, fields: &[Field]) -> Vec<Meeting<'a>> {
        let mut meetings = Vec::new();
        for (index, field) in fields.iter().enumerate() {
            let whole = rule_of(&self.verdicts[index]);
            let may_hold_json = field.text && whole.is_none_or(|rule| rule.pattern.has_wildcard());
            let inside = if may_hold_json { self.rules_inside(index, field) } else { Vec::new() };
            match inside.first() {
                Some(first) => self.verdicts[index] = Verdict::Ruled(first.rule),
                None => meetings.extend(whole.map(|rule| Meeting { field: index, rule, inside: String::new() })),
            }
            meetings.extend(inside);
        }
        self.matched.extend(meetings.iter().map(|meeting| meeting.rule.pattern.folded()));
        meetings
    }

    /// A text field holds JSON if a rule that no other field has names something beneath it.
    fn rules_inside(&self, field: usize, Field { path, .. }: &Field) -> Vec<Meeting<'a>> {
        let parent = format!("{}.", self.paths[field].spellings[0].text);
        let mut found = BTreeMap::new();
        // Seen from a map's values, the rule for its keys would seem to name something beneath them.
        let keys = matches!(path.last(), Some(Step::Value)).then(|| format!("{parent}key"));
        let beneath = self.scope.sets().flat_map(|set| set.beneath(&parent));
        for rule in beneath.filter(|rule| keys.as_deref() != Some(rule.pattern.head())) {
            let steps = rule.entry.column.splitn(parent.matches('.').count() + 1, '.');
            found.entry(rule.pattern.folded()).or_insert((rule, steps.last().unwrap_or_default()));
        }
        // `tags.*` on a list of texts means the texts themselves.
        if found.keys().all(|name| self.matched.contains(name)) {
            return Vec::new();
        }
        for rule in self.scope.sets().flat_map(RuleSet::wild).filter(|rule| parent.starts_with(rule.pattern.head())) {
            found.entry(rule.pattern.folded()).or_insert((rule, &rule.entry.column));
        }
        found.into_values().map(|(rule, inside)| Meeting { field, rule, inside: inside.into() }).collect()
    }

    fn with_verdict(&self, wanted: fn(&Verdict<'_>) -> bool) -> impl Iterator<Item = &Path> {
        self.paths.iter().zip(&self.verdicts).filter(move |(_, verdict)| wanted(verdict)).map(|(path, _)| path)
    }

    fn refuse_unknown_fields(&self, rules: &Rules, fields: &[Field]) -> Result<()> {
        let unknown = self.with_verdict(|verdict| matches!(verdict, Verdict::Unknown));
        let unknown: Vec<_> = unknown.filter(|path| !(self.request.partial && path.is_in_keys)).collect();
        let problem = match unknown[..] {
            [] => return Ok(()),
            _ if unknown.len() == fields.len() && !self.request.partial && may_be_a_row_of_values(fields) => {
                "no column has a rule or is `readable` (names are not shown, as without a header they would be values)"
                    .into()
            }
            [one] => format!("the column {} has no rule and is not `readable`", one.shown),
            _ => format!("the columns {} have no rule and are not `readable`", listed(&unknown)),
        };
        let mut remedy = String::from("give each a policy under [columns], or add it to `readable` if it may be read");
        if unknown.iter().any(|path| path.holds_raw_rows()) {
            remedy =
                "it holds whole rows that could not be read: mend them and read with mode FAILFAST, or drop it".into();
        } else if self.request.table.is_empty() && !rules.tables.is_empty() {
            remedy += ", or choose its entry of [tables]";
        }
        Err(ErrorKind::InvalidValue.error(problem, remedy))
    }

    /// A wildcard in `readable` must not hide a slip in a rule's name, or a table that was not chosen.
    fn refuse_doubtful_fields(&self, rules: &Rules) -> Result<()> {
        let all = self.scope.sets().flat_map(|set| &set.rules).filter(|_| !self.request.partial);
        let unmatched: Vec<_> = all.filter(|rule| !self.matched.contains(&rule.pattern.folded())).collect();
        let unchosen = || rules.tables.iter().filter(|_| self.request.table.is_empty());
        for path in self.with_verdict(|verdict| matches!(verdict, Verdict::Covered)) {
            let is_near = |rule: &&&Rule| path.spellings.iter().any(|name| rule.pattern.nearly_matches(name));
            let is_ruled = |set| matches!(super::first_verdict(&[set], path), Ok(Some(Verdict::Ruled(_))));
            let (doubt, remedy) = match (unmatched.iter().find(is_near), unchosen().find(|(_, set)| is_ruled(set))) {
                (Some(rule), _) => {
                    (format!("looks like the rule {:?}, which matches nothing", rule.entry.column), "correct the rule")
                }
                (_, Some((table, _))) => (format!("has a rule in the table {table:?}"), "choose that table"),
                _ => continue,
            };
            return Err(ErrorKind::InvalidValue.error(
                format!("the column {} is readable only by a wildcard, and {doubt}", path.shown),
                format!("{remedy}, or add the column's own name to `readable`"),
            ));
        }
        Ok(())
    }

    /// In JSON `*email` finds the member `email`, but the entries of a map are not known before its rows are read.
    fn refuse_doubtful_maps(&self, fields: &[Field]) -> Result<()> {
        let Some(rule) = self.scope.sets().flat_map(RuleSet::wild).find(|rule| rule.pattern.head().is_empty()) else {
            return Ok(());
        };
        for ((field, path), verdict) in fields.iter().zip(&self.paths).zip(&self.verdicts) {
            let (Verdict::Covered, [map @ .., Step::Value], true) = (verdict, &field.path[..], field.text) else {
                continue;
            };
            if rule_of(&self.scope.decide(&Path::new(&[map, &[Step::Key]].concat()))?).is_none() {
                let (map, rule) = (&path.shown, &rule.entry.column);
                return Err(ErrorKind::InvalidValue.error(
                    format!("the map {map} is readable only by a wildcard, and the rule {rule:?} cannot see into it"),
                    "give the map a policy, or add its own name to `readable`",
                ));
            }
        }
        Ok(())
    }

    fn refuse_unmatched(&self, asked: &RuleSet) -> Result<()> {
        let unmatched = asked.rules.iter().find(|rule| !self.matched.contains(&rule.pattern.folded()));
        unmatched.map_or(Ok(()), |rule| Err(self.no_such_column(&rule.entry.column)))
    }

    fn no_such_column(&self, name: &str) -> Error {
        let pattern = Pattern::new(name);
        let near = self.paths.iter().find(|path| pattern.nearly_matches(&path.spellings[0]));
        let remedy = near.map_or("correct the name".into(), |path| format!("did you mean {}?", path.shown));
        ErrorKind::InvalidArgument.error(format!("there is no column {name:?}"), remedy)
    }

    /// Keeps what `only` names, be it a rule or a column.
    fn choose(&self, meetings: Vec<Meeting<'a>>) -> Result<(Vec<Meeting<'a>>, Vec<String>)> {
        let only: BTreeMap<_, _> = gathered(self.request.only.iter().map(|name| (Pattern::new(name).folded(), name)));
        let mut used: BTreeSet<&&String> = BTreeSet::new();
        let (chosen, left): (Vec<_>, Vec<_>) = meetings.into_iter().partition(|meeting| {
            let rule = meeting.rule.pattern.folded();
            let names = self.paths[meeting.field].spellings.iter().map(|name| &name.text).chain([&rule]);
            let named: Vec<_> = names.filter_map(|name| only.get(name)).collect();
            used.extend(&named);
            only.is_empty() || !named.is_empty()
        });
        if self.request.partial {
            return Ok((chosen, Vec::new()));
        }
        if let Some((folded, name)) = only.iter().find(|(_, name)| !used.contains(name)) {
            return Err(match self.paths.iter().any(|path| path.is_spelled(folded)) {
                true => without_policy(name),
                false => self.no_such_column(name),
            });
        }
        let mut left: Vec<_> = left.iter().map(|meeting| &self.paths[meeting.field]).collect();
        left.dedup_by_key(|path| &path.written);
        let is_noted = self.request.operation == Operation::Protect && !left.is_empty();
        let note =
            is_noted.then(|| format!("not chosen, and so left as they are despite their rules: {}", listed(&left)));
        Ok((chosen, note.into_iter().collect()))
    }

    fn assign(&self, meeting: Meeting<'_>, by_name: &BTreeMap<&str, usize>) -> Result<Assignment> {
        let rule = self.complete(&meeting)?;
        let locate = |context: &String| {
            let refuse = |kind: ErrorKind, problem, remedy| {
                let column = &self.paths[meeting.field].shown;
                kind.error(format!("the context of the column {column}, {context:?}, {problem}"), remedy)
            };
            match by_name.get(context.as_str()).or_else(|| by_name.get(Folded::of(context).text.as_str())) {
                None => Err(refuse(ErrorKind::InvalidValue, "is no column here", "keep that column beside it")),
                // Protecting would see the context's value and revealing its token.
                Some(&index) if rule_of(&self.verdicts[index]).is_some() => Err(refuse(
                    ErrorKind::InvalidConfig,
                    "is protected too, so its tokens could not be revealed",
                    "choose a context that stays as it is",
                )),
                Some(&index) => Ok(index as u32),
            }
        };
        let context = rule.context.as_ref().filter(|_| !self.request.partial).map(locate).transpose()?;
        Ok(Assignment { field: meeting.field as u32, inside: meeting.inside, rule, settings: String::new(), context })
    }

    /// A request's rule takes what it leaves unsaid from the rule that it displaces.
    fn complete(&self, meeting: &Meeting<'_>) -> Result<ColumnRule> {
        let mut rule = meeting.rule.entry.clone();
        let name = meeting.rule.pattern.folded();
        let is_asked = |set: &RuleSet| set.rules.as_ptr_range().contains(&core::ptr::from_ref(meeting.rule));
        if self.scope.request.is_some_and(is_asked) {
            let stored = match meeting.inside.is_empty() {
                true => {
                    super::first_verdict(&self.scope.stored, &self.paths[meeting.field])?.as_ref().and_then(rule_of)
                }
                false => self.scope.stored.iter().find_map(|set| set.named(&name).next()),
            };
            if let Some(Rule { entry: stored, .. }) = stored {
                if rule.policy.is_empty() {
                    rule.policy.clone_from(&stored.policy);
                }
                rule.context = rule.context.or_else(|| stored.context.clone());
                rule.null_values.extend_from_slice(&stored.null_values);
                rule.options.extend_from_slice(&stored.options);
            }
        }
        rule.null_values.extend_from_slice(&self.request.null_values);
        if rule.policy.is_empty() { Err(without_policy(&rule.column)) } else { Ok(rule) }
    }
}

/// Whether these may be the first row of a CSV file that has no header.
fn may_be_a_row_of_values(fields: &[Field]) -> bool {
    let is_plain_name = |name: &str| name.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'_');
    fields.iter().all(|field| field.text && field.path.len() == 1)
        && !fields.iter().all(|field| matches!(&field.path[0], Step::Name(name) if is_plain_name(name)))
}

fn without_policy(name: &str) -> Error {
    ErrorKind::InvalidArgument.error(format!("the column {name:?} has no policy"), "give it one under [columns]")
}

fn listed(paths: &[&Path]) -> String {
    let names: Vec<_> = paths.iter().take(MOST_LISTED).map(|path| path.shown.as_str()).collect();
    match paths.len() - names.len() {
        0 => names.join(", "),
        more => format!("{} and {more} more", names.join(", ")),
    }
}
