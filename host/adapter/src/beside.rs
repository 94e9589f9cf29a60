//! The arguments that follow a call's policies, and how the component is to be given them.

use cellveil_host::Column;
use cellveil_host::versions::{by_row, pair_contexts, paired, row_contexts};

use crate::Action;

/// Each is `None` where the call leaves it out. Without a `new_context`, `reprotect` keeps the context.
#[derive(Clone, Copy)]
pub struct Beside<T> {
    pub context: Option<T>,
    pub new_context: Option<T>,
    pub key_version: Option<T>,
    pub new_key_version: Option<T>,
}

impl<T> Beside<T> {
    /// `argument` gives each by the name of its parameter.
    pub fn try_named<E>(mut argument: impl FnMut(&str) -> Result<Option<T>, E>) -> Result<Self, E> {
        Ok(Self {
            context: argument("context")?,
            new_context: argument("new_context")?,
            key_version: argument("key_version")?,
            new_key_version: argument("new_key_version")?,
        })
    }

    fn is_paired(&self, action: Action) -> bool {
        action == Action::Reprotect
            && (self.new_context.is_some() || self.key_version.is_some() || self.new_key_version.is_some())
    }

    /// The policy and the target to open.
    pub fn policies(&self, action: Action, policy: &str, target: &str) -> [String; 2] {
        let with =
            |policy: &str, version: &Option<T>| version.as_ref().map_or(policy.to_owned(), |_| by_row(policy, ""));
        let policy = with(policy, &self.key_version);
        let target = match action {
            _ if self.is_paired(action) => paired(&with(target, &self.new_key_version)),
            Action::Reprotect => target.to_owned(),
            _ => policy.clone(),
        };
        [policy, target]
    }
}

impl Beside<Column> {
    /// The contexts that those policies take.
    pub fn into_contexts(self, action: Action, rows: usize) -> Option<Column> {
        let with = |version: &Option<Column>, context| version.as_ref().map(|version| row_contexts(version, context));
        let source = with(&self.key_version, self.context.as_ref());
        if !self.is_paired(action) {
            return source.or(self.context);
        }
        let new_context = self.new_context.as_ref().or(self.context.as_ref());
        let target = with(&self.new_key_version, new_context);
        Some(pair_contexts(source.as_ref().or(self.context.as_ref()), target.as_ref().or(new_context), rows))
    }
}
