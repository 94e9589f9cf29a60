//! Opens the policies for one rule that has met its column.

use std::sync::Mutex;

use cellveil_host::versions::{self, at_version, by_row};
use cellveil_host::{Access, ColumnRule, Field, Operation, PolicyInfo, Request};

use super::stage::option;
use super::{Action, Match, Opened, Run, Stage, Stated, Versions, bare_rule, moves_only_some};
use crate::error::{Error, Result};
use crate::names::fold;
use crate::pipeline::lock;

const TYPE_SETTINGS: &str = " { type = ";
const UUID_SETTINGS: &str = r#" { type = "uuid" }"#;

impl Run {
    pub fn stage(&self, found: Match) -> Result<Stage> {
        let to = self.target_of(&found).or(self.moves.rest.as_deref());
        let new_context = self.moves.context_of(&found).map(|index| {
            lock(&self.used_contexts).insert(index);
            Some(self.moves.contexts[index].1.clone()).filter(|name| !name.is_empty())
        });
        new_context.iter().flatten().try_for_each(|context| self.admit_context(context))?;
        let Match { mut entry, name, inside, mut settings, context, is_text, recorded_as, stated } = found;
        // The first entry of a name wins, which is the column's own.
        entry.options.extend(self.choice.options.iter().cloned());
        // The first release protected a UUID as its bytes, under every method that took it.
        if settings == UUID_SETTINGS
            && self.action == Action::Protect
            && !self.is_strict()
            && self.open(&entry.policy, "", self.action.access())?.policy.info().method != "ff1"
        {
            settings.clear();
        }
        let mut first_settings = settings.clone();
        let mut versions = self.first_versions(&entry, stated, &mut first_settings)?;
        let source = self.open(&entry.policy, &first_settings, self.action.access())?;
        let policy = to.unwrap_or(&entry.policy);
        let is_same = policy == entry.policy && !versions.is_governed && new_context.is_none();
        let target = match self.action {
            Action::Reprotect if is_same => Some(source.clone()),
            Action::Reprotect
                if policy != entry.policy && (entry.policy.starts_with('{') || policy.starts_with('{')) =>
            {
                let remedy = "define both policies in the policy file";
                return Err(Error::usage("--to cannot be used with an inline policy", remedy));
            }
            Action::Reprotect => {
                versions.written = self.target_version(policy, &mut settings)?;
                if versions.written.is_some() && stated == Stated::InRecords && self.is_partial() {
                    return Err(moves_only_some());
                }
                let settings = if new_context.is_some() { versions::paired(&settings) } else { settings.clone() };
                Some(self.open(policy, &settings, Access::ProtectOnly)?)
            }
            _ => None,
        };
        target.iter().try_for_each(|target| self.admit_to_extract(target))?;
        let info = source.policy.info();
        let is_bound = !info.follows_primary && info.method != "envelope";
        let unreachable_version = match &target {
            Some(_) if is_bound && is_same => {
                source.cellveil.key_versions(&info.key)?.iter().find(|key| key.primary).map(|key| key.version)
            }
            _ => None,
        };
        let is_named = [&name, &entry.column].iter().any(|name| self.choice.named.contains(&fold(name)));
        let moves_all = self.choice.targets.is_empty() && self.moves.contexts.is_empty();
        // Beside a version column, a policy keeps a `key_version` on purpose.
        let may_stay = !self.is_strict() || self.versioning.column.is_some();
        Ok(Stage {
            new_context,
            versions,
            is_whole: inside.is_empty() && option(&entry.options, "split").is_none(),
            must_move: !may_stay && (moves_all || to.is_some() || is_named),
            is_typed: settings.contains(TYPE_SETTINGS),
            doubtful: Vec::new(),
            holds_tokens: None,
            census: Mutex::default(),
            name,
            context,
            entry,
            is_text,
            is_named,
            recorded_as,
            source,
            target,
            unreachable_version,
        })
    }

    /// Adds to `settings` what the first policy of a stage needs.
    fn first_versions(&self, entry: &ColumnRule, stated: Stated, settings: &mut String) -> Result<Versions> {
        if option(&entry.options, "version_column").is_none() {
            return Ok(Versions::default());
        }
        let read = Some(stated).filter(|&stated| stated != Stated::Nowhere);
        let mut versions =
            Versions { is_governed: true, read, assumed: self.versioning.assumed, ..Versions::default() };
        if self.action == Action::Protect && stated != Stated::InColumn {
            versions.written =
                Some(self.version_to_write(&*self.open(&entry.policy, settings, Access::ProtectOnly)?)?);
            versions.assumed = versions.written;
        }
        match (read, versions.assumed) {
            (Some(_), _) => {}
            (None, Some(version)) => *settings = at_version(settings, version),
            // Only a record can show that the tokens are older than the column.
            (None, None) => *settings += r#" { key_version = "unknown" }"#,
        }
        Ok(versions)
    }

    /// As `first_versions` for the policy that `reprotect` moves tokens to. Gives the version for the column.
    fn target_version(&self, policy: &str, settings: &mut String) -> Result<Option<u32>> {
        let Some(request) = self.request() else { return Ok(None) };
        let rules = vec![bare_rule("any column", policy)];
        let alone = Request { table: request.table.clone(), rules, ..Request::new(Operation::Protect) };
        let plan = self.plan(&alone, true, &[Field::text_column("any column")])?;
        let column =
            self.versioning.column.as_ref().filter(|_| plan.assignments.iter().any(|found| found.is_versioned()));
        let Some(column) = column else {
            // A policy with a way of its own to a version passes over this.
            *settings = at_version(settings, 1);
            return Ok(None);
        };
        *settings = by_row(settings, column);
        let version = self.version_to_write(&*self.open(policy, settings, Access::ProtectOnly)?)?;
        *settings = at_version(settings, version);
        Ok(Some(version))
    }

    fn version_to_write(&self, opened: &Opened) -> Result<u32> {
        let (key, primary) = (&opened.policy.info().key.reference, opened.policy.primary_version()?);
        match self.versioning.written.get_or_init(|| (key.clone(), primary)) {
            (first, version) if first == key => Ok(*version),
            _ => Err(Error::config(
                "its policy has another key than that of an earlier column, and they share one version column",
                "give their policies one key, or give one of them a `key_version`, with which it stays",
            )),
        }
    }

    /// Refuses a new context that would not stay as it is.
    fn admit_context(&self, context: &str) -> Result<()> {
        let Some(request) = self.request() else {
            return Err(Error::usage("--to-context needs version 2 of the policy file", "run `cellveil upgrade`"));
        };
        let plan = self.plan(&Request { only: Vec::new(), ..request.clone() }, true, &[Field::text_column(context)]);
        let is_version = self.versioning.column.as_deref().map(fold) == Some(fold(context));
        if is_version || plan.is_ok_and(|plan| !plan.assignments.is_empty()) {
            let message = format!("its new context {context:?} is protected too, or is the version column");
            return Err(Error::config(message, "choose a context that stays as it is"));
        }
        Ok(())
    }

    /// Refuses to let a column out under a policy of one's own data, or under one that gives the same tokens.
    fn admit_to_extract(&self, target: &Opened) -> Result<()> {
        let key = &target.policy.info().key;
        let has_same_key = |info: PolicyInfo| (&info.key.scheme, &info.key.path) == (&key.scheme, &key.path);
        for name in self.moves.internal.iter().flatten() {
            let is_twin = || {
                let (one, other) = (self.open(name, "", Access::ProtectOnly)?.check()?, target.check()?);
                Ok::<_, Error>(fingerprints(&one).any(|own| fingerprints(&other).any(|theirs| own == theirs)))
            };
            if *name == target.name || self.settings.cellveil.describe(name).is_ok_and(has_same_key) && is_twin()? {
                return Err(Error::config(
                    format!("it would leave with the tokens of policy {name:?}, which a rule uses for your own data"),
                    "add a policy for this partner that no rule names, and move the column there with \
                     --to NAME=POLICY; --rest POLICY takes all other columns, and a gcm policy makes them useless",
                ));
            }
        }
        Ok(())
    }
}

/// Those of a `check`, one for each key version. Each also covers the settings that shape tokens.
fn fingerprints(check: &str) -> impl Iterator<Item = &str> {
    check.split(';').take(1).flat_map(|keys| keys.split(',')).filter_map(|part| part.rsplit(':').next())
}
