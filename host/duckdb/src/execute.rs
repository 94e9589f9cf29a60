//! One call in a query: one batch call for each vector and policy.

use std::collections::btree_map::{BTreeMap, Entry};
use std::ops::Range;
use std::sync::Arc;

use cellveil_adapter::functions::{Function, Gives};
use cellveil_adapter::{Action, Alias, Beside, SqlType};
use cellveil_host::audit::{Act, Audit, BY_KEY, Counts};
use cellveil_host::{Access, Cellveil, Column, Error, ErrorKind, Policy, Result, ValueType};

use crate::functions::Overload;
use crate::policies::Policies;
use crate::vector::{Input, Output, collect};
use crate::{contain_panic, warn};

#[derive(Clone)]
pub struct Call {
    overload: Overload,
    source: Source,
    /// The policy of an entry of `[functions]`, whose call has no other argument than the value.
    pub fixed_policy: Option<String>,
}

#[derive(Clone)]
enum Source {
    /// As it was when the query was bound, so that one query cannot write tokens of two policy files.
    /// An error waits for the first row, as DuckDB would quote the query beside an earlier one.
    File(Result<Cellveil>),
    /// The call brings its policy and key, and takes only the log from the policy file.
    Arguments(Arc<Policies>, Audit),
}

/// A row's policy, then its key or its target policy. Where the call has neither, the policy again.
type Choice<'a> = (&'a [u8], &'a [u8]);

impl Call {
    pub fn bind(overload: Overload, alias: Option<&str>, policies: &Arc<Policies>) -> Self {
        let mut fixed_policy = alias.map(|_| String::new());
        let read = || {
            let file = policies.current()?;
            fixed_policy = alias.map(|name| policy_of(name, overload.function, &file)).transpose()?;
            Ok(file)
        };
        let file = contain_panic(read);
        let source = if overload.function.takes("key") {
            Source::Arguments(policies.clone(), file.map(|file| file.audit().clone()).unwrap_or_default())
        } else {
            Source::File(file)
        };
        Self { overload, source, fixed_policy }
    }

    /// Fails while the query is bound, where `TRY` cannot turn a missing key into NULLs.
    /// What is no policy's name may be a misplaced key, and waits for the first row.
    pub fn fetch_key(&self, policy: &str) -> Result<()> {
        match &self.source {
            Source::File(Ok(file)) if file.describe(policy).is_ok() => {
                file.open(policy, Access::Full).map(drop).inspect_err(|error| self.log_refusal(policy, error))
            }
            _ => Ok(()),
        }
    }

    /// That of the policy file.
    pub fn audit(&self) -> Audit {
        match &self.source {
            Source::File(file) => file.as_ref().map(|file| file.audit().clone()).unwrap_or_default(),
            Source::Arguments(_, audit) => audit.clone(),
        }
    }

    pub fn act(&self) -> Act {
        if self.function().gives == Gives::List { Act::SEARCH } else { self.function().action.act() }
    }

    /// The library counts only what reaches an open policy.
    fn log_refusal(&self, policy: &str, error: &Error) {
        let name = match &self.source {
            Source::File(file) => file.as_ref().ok().and_then(|file| file.known_policy(policy)),
            Source::Arguments(..) => Some(BY_KEY),
        };
        self.audit().add(self.act(), name, None, Counts::of(error));
    }

    pub fn file_version(&self) -> u32 {
        if let Source::File(Ok(file)) = &self.source { file.file_version() } else { 1 }
    }

    pub fn is_volatile(&self) -> bool {
        self.overload.is_volatile
    }

    pub fn function(&self) -> &'static Function {
        self.overload.function
    }

    pub fn execute(&self, arguments: &[Input], output: Output) -> Result<()> {
        let (values, contexts) = (&arguments[0], arguments.get(self.overload.before_context()));
        if arguments[self.overload.before_context()..].iter().any(|more| !more.sql_type().is_ok_and(SqlType::is_plain))
        {
            let message = "a context or a key version must be VARCHAR, BLOB, an integer, DECIMAL or DATE";
            return Err(Error::new(ErrorKind::WrongType, message, "cast it to one of those"));
        }
        if self.function().gives == Gives::List {
            return self.search(arguments, contexts, output);
        }
        if !self.function().takes_array() {
            return output.write(&self.map(arguments, values, 0..values.rows(), 0..values.rows())?);
        }
        let (elements, lists) = values.lists();
        let owned = lists
            .iter()
            .enumerate()
            .flat_map(|(row, list)| list.clone().unwrap_or_default().map(move |position| (position, row)));
        let (positions, rows): (Vec<_>, Vec<_>) = owned.unzip();
        let results = self.map(arguments, &elements, positions.into_iter(), rows.into_iter())?;
        output.write_lists(&Vec::from_iter(lists.iter().map(|list| list.as_ref().map(Range::len))), &results)
    }

    /// Runs the action on the `positions` of `values`. `rows` says where the other arguments of each are.
    fn map(
        &self,
        arguments: &[Input],
        values: &Input,
        positions: impl ExactSizeIterator<Item = usize>,
        rows: impl ExactSizeIterator<Item = usize> + Clone,
    ) -> Result<Column> {
        let (input, choose) = (values.sql_type()?, self.chooser(arguments));
        let run = |choice, values: Column, beside: Beside<Column>| {
            // A bare NULL takes whichever overload DuckDB likes, and is no reason to refuse a type.
            let input = if values.iter().any(|value| value.is_some()) { input } else { SqlType::TEXT };
            let (policy, target) = self.open(choice, input, &beside)?;
            let contexts = beside.into_contexts(self.function().action, values.len());
            let results = self.function().action.run(&policy, &target, input.value_type(), &values, contexts.as_ref());
            policy.take_notes().iter().for_each(|note| warn(note));
            if self.function().action == Action::Reprotect {
                target.take_notes().iter().for_each(|note| warn(note));
            }
            let results = results.map_err(|refusal| refusal.error);
            if let Source::Arguments(_, audit) = &self.source
                && audit.is_on()
            {
                let done = |all: &Column| Counts { done: all.iter().flatten().count() as u64, ..Counts::default() };
                audit.add(self.act(), Some(BY_KEY), None, results.as_ref().map_or_else(Counts::of, done));
            }
            results
        };
        if positions.len() > 0 && arguments[1..self.overload.before_context()].iter().all(Input::is_constant) {
            return run(choose(0)?, values.read(positions)?, self.read_beside(arguments, rows)?);
        }

        let places: Vec<_> = positions.zip(rows).collect();
        let mut groups = BTreeMap::<Choice, Vec<usize>>::new();
        for (index, (_, row)) in places.iter().enumerate() {
            groups.entry(choose(*row)?).or_default().push(index);
        }
        let mut batches = Vec::new();
        for (choice, members) in &groups {
            let values = values.read(members.iter().map(|&index| places[index].0))?;
            let beside = self.read_beside(arguments, members.iter().map(|&index| places[index].1))?;
            batches.push(run(*choice, values, beside)?);
        }
        let mut in_order = vec![None; places.len()];
        for (members, batch) in groups.values().zip(&batches) {
            members.iter().zip(batch.iter()).for_each(|(&index, result)| in_order[index] = result);
        }
        Ok(collect(0..in_order.len(), |index| in_order[index], Column::push))
    }

    fn read_beside(
        &self,
        arguments: &[Input],
        rows: impl ExactSizeIterator<Item = usize> + Clone,
    ) -> Result<Beside<Column>> {
        let given = |name: &str| arguments.get(self.function().position(name)?);
        Beside::try_named(|name| given(name).map(|all| all.read(rows.clone())).transpose())
    }

    fn search(&self, arguments: &[Input], contexts: Option<&Input>, output: Output) -> Result<()> {
        let (rows, input, choose) = (0..arguments[0].rows(), arguments[0].sql_type()?, self.chooser(arguments));
        let (values, contexts) = (arguments[0].read(rows.clone())?, contexts.map(|all| all.read(rows)).transpose()?);
        let (mut opened, mut lengths, mut tokens) = (BTreeMap::new(), Vec::new(), Column::new());
        for (row, value) in values.iter().enumerate() {
            let choice = choose(row)?;
            let Some(value) = value else {
                lengths.push(None);
                continue;
            };
            if let Entry::Vacant(slot) = opened.entry(choice) {
                slot.insert(self.open(choice, input, &self.read_beside(arguments, 0..0)?)?.0);
            }
            let context = contexts.as_ref().and_then(|all| all.get(row)).unwrap_or_default();
            let found = opened[&choice].search_tokens(input.value_type(), value, context)?;
            lengths.push(Some(found.len()));
            found.into_iter().for_each(|token| tokens.push(token));
        }
        output.write_lists(&lengths, &tokens)
    }

    fn chooser<'a>(&'a self, arguments: &'a [Input]) -> impl Fn(usize) -> Result<Choice<'a>> {
        let given: Vec<_> = arguments[1..self.overload.before_context()].iter().map(Input::strings).collect();
        let fixed = self.fixed_policy.as_deref().map(str::as_bytes);
        move |row| {
            let [policy, other] = [given.first(), given.last()].map(|texts| texts.map_or(fixed, |texts| texts(row)));
            policy.zip(other).ok_or_else(|| {
                Error::new(ErrorKind::InvalidArgument, "the policy or the key is NULL", "give one in every row")
            })
        }
    }

    /// The policy and the target.
    fn open(&self, choice: Choice, input: SqlType, beside: &Beside<Column>) -> Result<(Policy, Policy)> {
        self.open_unlogged(choice, input, beside)
            .inspect_err(|error| self.log_refusal(&String::from_utf8_lossy(choice.0), error))
    }

    fn open_unlogged(
        &self,
        (policy, other): Choice,
        input: SqlType,
        beside: &Beside<Column>,
    ) -> Result<(Policy, Policy)> {
        let policy = String::from_utf8_lossy(policy);
        let keyed;
        let (cellveil, policy, target) = match &self.source {
            Source::File(file) => (file.as_ref().map_err(Error::clone)?, &*policy, String::from_utf8_lossy(other)),
            Source::Arguments(policies, audit) => {
                audit.admit(self.act())?;
                keyed = policies.with_key(&policy, other)?;
                let name = keyed.policy_names()[0].as_str();
                (&keyed, name, name.into())
            }
        };
        self.check_types(cellveil, policy, &target, input)?;
        let [policy, target] = beside.policies(self.function().action, &input.policy(policy), &input.policy(&target));
        let opened = cellveil.open(&policy, Access::Full)?;
        let target = if target == policy { opened.clone() } else { cellveil.open(&target, Access::Full)? };
        Ok((opened, target))
    }

    /// Refuses a call whose result would not fit the overload's type.
    fn check_types(&self, cellveil: &Cellveil, policy: &str, target: &str, input: SqlType) -> Result<()> {
        let (action, output) = (self.function().action, self.overload.output());
        let result = action.result_type(cellveil, &input.policy(policy), &input.policy(target), input)?;
        // Numbers and dates cross as text, so VARCHAR holds them too.
        if result == output || output == SqlType::TEXT && result.value_type() != ValueType::Binary {
            return Ok(());
        }
        if output == SqlType::TEXT {
            let message = format!("the tokens of policy {policy:?} keep the type of this value");
            return Err(Error::new(ErrorKind::WrongType, message, "use protect"));
        }
        let (writer, argument) = if action == Action::Reprotect { (target, "token") } else { (policy, "value") };
        Err(Error::new(
            ErrorKind::WrongType,
            format!(
                "the tokens of policy {writer:?} are text, and in DuckDB the result has the type of the {argument}"
            ),
            if input.is_plain() {
                format!("cast the {argument} to VARCHAR, which gives the token that other engines give")
            } else {
                "use protect_text on the value; a cast to VARCHAR would not give the token of other engines".into()
            },
        ))
    }
}

/// The policy follows the file, but the function's types were fixed when the extension was loaded.
fn policy_of(name: &str, function: &Function, file: &Cellveil) -> Result<String> {
    let alias =
        Alias::all(file)?.into_iter().find(|alias| alias.name == name && alias.function.name() == function.name());
    alias.map(|alias| alias.policy).ok_or_else(|| {
        let message = format!("[functions] no longer has {name} as a call of {}", function.name());
        Error::new(ErrorKind::InvalidConfig, message, "put it back, or open the database again")
    })
}
