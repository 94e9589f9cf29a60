//! One run of `protect`, `reveal` or `reprotect`: what holds for all of its files.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use cellveil_host::{Access, Cellveil, Operation, Policy, Request};

use super::choice::Match;
use super::{Choice, Chosen, Rule, Stage};
use crate::error::Result;
use crate::names::fold;
use crate::settings::Settings;

#[derive(Clone, Copy, PartialEq)]
pub enum Action {
    Protect,
    Reveal,
    RevealMasked,
    Reprotect,
}

impl Action {
    pub fn makes_tokens(self) -> bool {
        matches!(self, Action::Protect | Action::Reprotect)
    }

    pub fn past_tense(self) -> &'static str {
        match self {
            Action::Protect => "protected",
            Action::Reveal => "revealed",
            Action::RevealMasked => "masked",
            Action::Reprotect => "reprotected",
        }
    }

    /// What is done first to a cell.
    pub fn operation(self) -> Operation {
        match self {
            Action::Protect => Operation::Protect,
            Action::Reveal | Action::Reprotect => Operation::Reveal,
            Action::RevealMasked => Operation::RevealMasked,
        }
    }

    /// What gives the result.
    pub fn last_operation(self) -> Operation {
        if self.makes_tokens() { Operation::Protect } else { self.operation() }
    }

    pub(super) fn access(self) -> Access {
        match self {
            Action::Protect => Access::ProtectOnly,
            Action::Reveal | Action::Reprotect => Access::Full,
            Action::RevealMasked => Access::MaskedOnly,
        }
    }
}

pub struct Run {
    pub action: Action,
    pub null_on_error: bool,
    pub guards_formulas: bool,
    /// Whether the output takes the place of the input.
    pub in_place: bool,
    /// Whether to go on where a record would refuse.
    pub ignores_records: bool,
    pub(super) settings: Settings,
    pub(super) choice: Choice,
    targets: HashMap<String, usize>,
    pub(super) used_targets: Mutex<HashSet<usize>>,
    /// An inline policy has a sandbox of its own.
    resolved: Mutex<HashMap<String, (Cellveil, String)>>,
    opened: Mutex<HashMap<(String, String, Access), Arc<Opened>>>,
}

/// A policy with a column's settings, shared by all columns that use it so.
pub struct Opened {
    pub cellveil: Cellveil,
    pub policy: Policy,
    /// Without the settings.
    pub name: String,
    pub edition: u8,
    check: OnceLock<Result<String>>,
}

impl Opened {
    pub fn check(&self) -> Result<String> {
        if self.policy.info().method == "envelope" {
            // It has none, and asking would need permissions that a mere reader lacks.
            return Ok(String::new());
        }
        self.check.get_or_init(|| Ok(self.policy.check()?)).clone()
    }

    /// The same policy under the text that the component gave for it.
    pub fn reopen(&self, text: &str, action: Action) -> Result<Self> {
        let policy = self.cellveil.open(text, action.access())?;
        Ok(Self {
            cellveil: self.cellveil.clone(),
            policy,
            name: self.name.clone(),
            edition: self.edition,
            check: self.check.clone(),
        })
    }
}

impl Run {
    pub fn new(settings: Settings, action: Action, choice: Choice) -> Result<Self> {
        let run = Self {
            action,
            null_on_error: false,
            guards_formulas: action != Action::Reveal,
            in_place: false,
            ignores_records: false,
            settings,
            targets: choice.index_targets(),
            choice,
            used_targets: Mutex::default(),
            resolved: Mutex::default(),
            opened: Mutex::default(),
        };
        if let Chosen::Listed { rules, .. } = &run.choice.chosen {
            // A missing key is reported before any data is touched.
            for entry in rules {
                let stage = Stage::open(&run, Match::of(entry)).map_err(|error| error.in_column(&entry.column))?;
                Rule::new(&run, &entry.column, vec![stage])?;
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

    /// The first name after `--to` that no column has answered to.
    pub(super) fn unused_target(&self) -> Option<&str> {
        let used = lock(&self.used_targets);
        let mut names = self.choice.targets.iter().enumerate();
        names.find(|(index, _)| self.is_strict() && !used.contains(index)).map(|(_, (name, _))| name.as_str())
    }

    /// What the component has to say of the cells that it saw.
    pub(super) fn notes(&self) -> Vec<String> {
        let resolved = lock(&self.resolved);
        let inline = resolved.iter().filter(|(policy, _)| policy.starts_with('{')).map(|(_, (cellveil, _))| cellveil);
        [&self.settings.cellveil].into_iter().chain(inline).flat_map(Cellveil::take_notes).collect()
    }
}

pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
