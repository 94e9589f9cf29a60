//! One run of `protect`, `reveal` or `reprotect`: what holds for all of its files.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::{Arc, Mutex, OnceLock};

use cellveil_host::{Access, Cellveil, ErrorKind, Operation, Plan, Request, versions};

use super::choice::Match;
use super::stage::option;
use super::{Action, Choice, Chosen, Moves, Opened, Rule, Stage, Stated, Versioning, moves_only_some};
use crate::error::{Error, Kind, Result};
use crate::names::fold;
use crate::pipeline::lock;
use crate::settings::Settings;

const TYPE_SETTINGS: &str = " { type = ";
const UUID_SETTINGS: &str = r#" { type = "uuid" }"#;

pub struct Run {
    pub action: Action,
    pub null_on_error: bool,
    pub guards_formulas: bool,
    /// Whether the output takes the place of the input.
    pub in_place: bool,
    /// Whether to go on where a record would refuse.
    pub ignores_records: bool,
    pub settings: Settings,
    pub choice: Choice,
    pub moves: Moves,
    pub versioning: Versioning,
    /// The columns that `verify` has found without a rule.
    pub unruled: Mutex<BTreeSet<String>>,
    targets: HashMap<String, usize>,
    used_targets: Mutex<HashSet<usize>>,
    used_contexts: Mutex<HashSet<usize>>,
    /// An inline policy has a sandbox of its own.
    resolved: Mutex<HashMap<String, (Cellveil, String)>>,
    opened: Mutex<HashMap<(String, String, Access), Arc<Opened>>>,
}

impl Run {
    pub fn new(settings: Settings, action: Action, choice: Choice) -> Result<Self> {
        let mut versioning = Versioning::default();
        if let Chosen::Planned { request, .. } = &choice.chosen {
            versioning.column = settings.cellveil.setting(&format!("version_column.{}", request.table))?.pop();
        }
        let run = Self {
            moves: Moves::default(),
            versioning,
            used_contexts: Mutex::default(),
            action,
            null_on_error: false,
            guards_formulas: action != Action::Reveal,
            in_place: false,
            ignores_records: false,
            settings,
            targets: choice.index_targets(),
            choice,
            unruled: Mutex::default(),
            used_targets: Mutex::default(),
            resolved: Mutex::default(),
            opened: Mutex::default(),
        };
        if let Chosen::Listed { rules, .. } = &run.choice.chosen {
            // A missing key is reported before any data is touched.
            for entry in rules {
                let stage = run.stage(Match::of(entry)).map_err(|error| error.in_column(&entry.column))?;
                Rule::new(action, &entry.column, vec![stage])?;
            }
        }
        Ok(run)
    }

    /// Protects by the policy file alone, for output that is thrown away.
    pub fn trial(settings: &Settings) -> Result<Self> {
        let rules = settings.cellveil.columns().to_vec();
        let chosen = match settings.cellveil.file_version() {
            1 => Chosen::Listed { rules, readable: HashSet::new() },
            _ => Chosen::Planned { request: Request::new(Operation::Protect), rules },
        };
        let (targets, named, options, reading) = Default::default();
        let choice = Choice { chosen, targets, named, is_partial: false, options, reading };
        Ok(Self { ignores_records: true, ..Self::new(settings.clone(), Action::Protect, choice)? })
    }

    /// Whether the policy file is of version 2.
    pub fn is_strict(&self) -> bool {
        matches!(self.choice.chosen, Chosen::Planned { .. })
    }

    /// What is asked of the component under a version 2 file.
    pub fn request(&self) -> Option<&Request> {
        if let Chosen::Planned { request, .. } = &self.choice.chosen { Some(request) } else { None }
    }

    pub fn plan(&self, request: &Request, partial: bool, fields: &[cellveil_host::Field]) -> Result<Plan> {
        let plan = self.settings.cellveil.plan(&Request { partial, ..request.clone() }, fields);
        plan.map_err(|cause| {
            let mut error = Error::from(&cause);
            match cause.kind() {
                ErrorKind::InvalidArgument => error.kind = Kind::Usage,
                // It is the file's shape that is wrong, so `--on-error null` must not pass over it.
                kind if kind.is_bad_value() => error.kind = Kind::BadInput,
                _ => {}
            }
            if error.kind == Kind::BadInput && error.remedy.contains("readable") {
                error.remedy += "; for one run, --column NAME=POLICY and --readable NAME do the same";
            }
            error
        })
    }

    pub fn is_partial(&self) -> bool {
        self.choice.is_partial
    }

    pub fn reading(&self) -> &str {
        &self.choice.reading
    }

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

    pub(super) fn open(&self, policy: &str, settings: &str, access: Access) -> Result<Arc<Opened>> {
        let key = (policy.to_owned(), settings.to_owned(), access);
        if let Some(opened) = lock(&self.opened).get(&key) {
            return Ok(opened.clone());
        }
        let known = lock(&self.resolved).get(policy).cloned();
        let (cellveil, name) = known.map_or_else(|| self.settings.resolve(policy), Ok)?;
        lock(&self.resolved).insert(policy.to_owned(), (cellveil.clone(), name.clone()));
        // So that a run that fails before its first value has events that name its policies.
        if self.action != Action::Verify {
            cellveil.audit().add(self.action.act(), cellveil.known_policy(&name), None, Default::default());
        }
        let policy = cellveil.open(&format!("{name}{settings}"), access)?;
        let edition = cellveil.setting(&format!("edition.{name}"))?.concat().parse().unwrap_or(1);
        let opened = Arc::new(Opened { cellveil, policy, name, edition, check: OnceLock::new() });
        lock(&self.opened).insert(key, opened.clone());
        Ok(opened)
    }

    /// The policy that `--to` gives the column, or else its rule.
    fn target_of(&self, found: &Match) -> Option<&str> {
        let find = |name: &String| {
            self.targets.get(name).or_else(|| self.targets.get(&fold(name)).filter(|_| self.is_strict()))
        };
        let index = *find(&found.name).filter(|_| self.is_strict()).or_else(|| find(&found.entry.column))?;
        lock(&self.used_targets).insert(index);
        Some(&self.choice.targets[index].1)
    }

    /// The first name after `--to` or `--to-context` that no column has answered to.
    pub fn unused_target(&self) -> Option<&str> {
        let used = lock(&self.used_targets);
        let mut names = self.choice.targets.iter().enumerate();
        let (used_contexts, mut contexts) = (lock(&self.used_contexts), self.moves.contexts.iter().enumerate());
        let unused = names.find(|(index, _)| self.is_strict() && !used.contains(index));
        unused
            .or_else(|| contexts.find(|(index, _)| !used_contexts.contains(index)))
            .map(|(_, (name, _))| name.as_str())
    }

    /// What the component has to say of the cells that it saw.
    pub fn notes(&self) -> Vec<String> {
        let resolved = lock(&self.resolved);
        let inline = resolved.iter().filter(|(policy, _)| policy.starts_with('{')).map(|(_, (cellveil, _))| cellveil);
        [&self.settings.cellveil].into_iter().chain(inline).flat_map(Cellveil::take_notes).collect()
    }
}
