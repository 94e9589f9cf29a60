//! What a run does to its cells.

use cellveil_host::audit::Act;
use cellveil_host::{Access, Operation};

#[derive(Clone, Copy, PartialEq)]
pub enum Action {
    Protect,
    Reveal,
    RevealMasked,
    Reprotect,
    /// Counts tokens, and writes nothing.
    Verify,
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
            Action::Verify => "verified",
        }
    }

    /// What the audit log calls it.
    pub fn act(self) -> Act {
        if self == Action::Reprotect { Act::REPROTECT } else { self.operation().into() }
    }

    /// What is done first to a cell.
    pub fn operation(self) -> Operation {
        match self {
            Action::Protect => Operation::Protect,
            Action::Reveal | Action::Reprotect | Action::Verify => Operation::Reveal,
            Action::RevealMasked => Operation::RevealMasked,
        }
    }

    /// What gives the result.
    pub fn last_operation(self) -> Operation {
        if self.makes_tokens() { Operation::Protect } else { self.operation() }
    }

    pub fn access(self) -> Access {
        match self {
            Action::Protect | Action::Verify => Access::ProtectOnly,
            Action::Reveal | Action::Reprotect => Access::Full,
            Action::RevealMasked => Access::MaskedOnly,
        }
    }
}
