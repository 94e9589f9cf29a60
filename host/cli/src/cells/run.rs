//! One run of `protect`, `reveal` or `reprotect`: what holds for all of its files.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::{Arc, Mutex, OnceLock};

use cellveil_host::{Access, Cellveil, ErrorKind, Operation, Plan, Request};

use super::choice::Match;
use super::{Action, Choice, Chosen, Moves, Opened, Rule, Versioning};
use crate::error::{Error, Kind, Result};
use crate::names::fold;
use crate::pipeline::lock;
use crate::settings::Settings;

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
    pub(super) used_contexts: Mutex<HashSet<usize>>,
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

    pub fn assume_version(&mut self, version: Option<u32>) -> Result<()> {
        if version.is_some() && self.versioning.column.is_none() {
            let remedy = "choose the table with --table, or leave it out, as each policy then has its own version";
            return Err(Error::usage("--key-version is for a table with a version_column", remedy));
        }
        self.versioning.assumed = version;
        Ok(())
    }

    pub fn is_partial(&self) -> bool {
        self.choice.is_partial
    }

    pub fn reading(&self) -> &str {
        &self.choice.reading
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
    pub(super) fn target_of(&self, found: &Match) -> Option<&str> {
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
