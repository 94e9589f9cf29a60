//! A policy with its keys: what it may do, the limits on each row, and the steps of each operation.

pub mod check;
mod lending;
mod mask;
mod numbers;
mod own_tokens;
mod seal;
pub mod versions;

use alloc::collections::BTreeSet;
use alloc::rc::Rc;
use core::cell::{Cell, RefCell};

use zeroize::Zeroizing;

use crate::cells::{Cells, Task};
use crate::column::{Input, Output, Row};
use crate::config::{
    Choice, Config, MethodSettings, Settings, Versioning, column_result_type, require_operation, result_type,
};
use crate::error::{self, Error, ErrorKind, Result};
use crate::ff1::Direction;
use crate::keyset::Keyset;
use crate::limits;
use crate::methods::{self, Encoding, Marker, Method};
use crate::prelude::*;
use crate::wit::{Access, Operation, ValueType, WrappedKey};

pub struct Policy {
    pub settings: Rc<Settings>,
    access: Access,
    /// None under `envelope`.
    keyset: Option<Rc<Keyset>>,
    /// The version that `protect` uses.
    version: u32,
    versioning: Versioning,
    method: RefCell<Box<dyn Method>>,
    /// None where every cell is one value.
    cells: Option<Cells>,
    /// What `check` says of the rules that name this policy.
    pins: String,
    marker: Option<Marker>,
    /// No shorter value can prove to be one of this policy's tokens.
    shortest_token: usize,
    /// Under a version 1 file: true until the user has been told.
    has_protected_twice: Cell<Option<bool>>,
}

/// An operation that the policy permits on a type.
#[derive(Clone, Copy)]
pub struct Permit {
    operation: Operation,
    passing: Passing,
}

/// What goes in and what comes out. As one byte, it lets a permit travel in registers.
#[derive(Clone, Copy, PartialEq)]
enum Passing {
    Text,
    Binary,
    Typed,
    TypedToText,
    TextToTyped,
}

impl Permit {
    #[inline(always)]
    fn encoding(self) -> Encoding {
        if self.passing == Passing::Binary { Encoding::Binary } else { Encoding::Text }
    }

    fn task(self) -> Task {
        Task {
            makes_tokens: self.operation == Operation::Protect,
            typed_input: matches!(self.passing, Passing::Typed | Passing::TypedToText),
            typed_result: matches!(self.passing, Passing::Typed | Passing::TextToTyped),
        }
    }
}

impl Policy {
    /// `text` is a policy's name, alone or followed by the settings of one column.
    pub fn named(config: &Config, text: &str, secret: &[u8], access: Access) -> Result<Self> {
        let Choice { settings, cells, versioning } = config.choose(text)?;
        config.pins.verify(&settings.name, settings.check.as_deref())?;
        let mut policy =
            Self::open(settings.clone(), versioning, secret, access).map_err(|error| error.at(&settings.place))?;
        (policy.cells, policy.pins) = (cells, config.pins.suffix(&settings.name));
        Ok(policy)
    }

    pub fn open(settings: Rc<Settings>, versioning: Versioning, secret: &[u8], access: Access) -> Result<Self> {
        if let MethodSettings::Envelope { .. } = settings.method {
            let method = methods::open_envelope(settings.clone(), secret)?;
            return Ok(Self::new(settings, versioning, access, None, 0, method));
        }
        let keyset = Rc::new(Keyset::parse(secret).map_err(|error| error.at(&settings.key_place()))?);
        let version = versioning.bound(&settings).unwrap_or(keyset.primary);
        keyset.enabled(version).map_err(|error| error.at(&settings.key_place()))?;
        check::verify(&settings, &keyset)?;
        let method = methods::open(&settings, keyset.clone(), version);
        Ok(Self::new(settings, versioning, access, Some(keyset), version, method))
    }

    fn new(
        settings: Rc<Settings>,
        versioning: Versioning,
        access: Access,
        keyset: Option<Rc<Keyset>>,
        version: u32,
        method: Box<dyn Method>,
    ) -> Self {
        let method = RefCell::new(methods::by_row(&settings, &versioning, keyset.clone(), method));
        let marker = methods::marker(&settings);
        let shortest_token = marker.map_or(usize::MAX, Marker::shortest_authentic);
        let (cells, pins, has_protected_twice) = Default::default();
        Self {
            settings,
            access,
            keyset,
            version,
            versioning,
            method,
            cells,
            pins,
            marker,
            shortest_token,
            has_protected_twice,
        }
    }

    pub fn check(&self) -> String {
        self.keyset.as_ref().map(|keyset| check::compute(&self.settings, keyset) + &self.pins).unwrap_or_default()
    }

    #[inline]
    pub fn permit(&self, operation: Operation, input: ValueType) -> Result<Permit> {
        match (self.access, operation) {
            (Access::Full, _)
            | (Access::ProtectOnly, Operation::Protect)
            | (Access::MaskedOnly, Operation::RevealMasked) => {}
            _ => return Err(self.beyond_access()),
        }
        require_operation(&self.settings, operation)?;
        let passing = match input {
            _ if self.cells.as_ref().is_some_and(|cells| !cells.holds_one_text()) => {
                self.pass_parts(operation, input)?
            }
            ValueType::Text => Passing::Text,
            ValueType::Binary => Passing::Binary,
            _ => result_type(&self.settings, operation, input).map(|_| Passing::Text)?,
        };
        Ok(Permit { operation, passing })
    }

    /// For a column with a `type`, a list or JSON.
    #[inline(never)]
    fn pass_parts(&self, operation: Operation, input: ValueType) -> Result<Passing> {
        Ok(match (input.is_binary(), self.result_type(operation, input)?.is_binary()) {
            (true, true) => Passing::Typed,
            (true, false) => Passing::TypedToText,
            (false, true) => Passing::TextToTyped,
            (false, false) => Passing::Text,
        })
    }

    #[inline(never)]
    fn result_type(&self, operation: Operation, input: ValueType) -> Result<ValueType> {
        column_result_type(&self.settings, self.cells.as_ref(), operation, input)
    }

    /// The permits for the two halves of `reprotect`.
    pub fn permit_move(&self, target: &Self, input: ValueType) -> Result<[Permit; 2]> {
        let reveal = self.permit(Operation::Reveal, input).map_err(|error| self.blame(error))?;
        let revealed = self.result_type(Operation::Reveal, input)?;
        Ok([reveal, target.permit(Operation::Protect, revealed).map_err(|error| target.blame(error))?])
    }

    #[inline]
    pub fn apply_one(&self, permit: Permit, value: &[u8], context: &[u8]) -> Result<Vec<u8>> {
        let direction = match permit.operation {
            Operation::Protect => self.settings.normalize.is_none().then_some(Direction::Encrypt),
            Operation::Reveal => Some(Direction::Decrypt),
            Operation::RevealMasked => None,
        };
        let is_plain = |cell: &[u8]| self.cells.as_ref().is_none_or(|cells| cells.is_plain(cell));
        let direction = direction.filter(|_| context.len() <= limits::CONTEXT_BYTES && is_plain(value));
        let result = direction.and_then(|direction| self.method.borrow_mut().short_cut(direction, value, context));
        match result.filter(|result| is_plain(result)) {
            Some(result) => Ok(result),
            None => Output::of_one(value, context, &mut |rows, out| self.apply(permit, rows, out)),
        }
    }

    #[inline(always)]
    pub fn apply(&self, permit: Permit, rows: &[Row<'_>], out: &mut Output) {
        self.apply_under(self.version, permit, rows, out);
    }

    #[inline(always)]
    fn apply_under(&self, version: u32, permit: Permit, rows: &[Row<'_>], out: &mut Output) {
        match &self.cells {
            None => self.apply_to_values(version, permit, rows, out),
            Some(cells) => {
                cells.apply(permit.task(), rows, out, &mut |values, out| {
                    self.apply_to_values(version, permit, values, out)
                });
            }
        }
    }

    #[inline(never)]
    fn apply_to_values(&self, version: u32, permit: Permit, rows: &[Row<'_>], out: &mut Output) {
        match permit.operation {
            Operation::Protect => self.protect(version, permit.encoding(), rows, out),
            Operation::Reveal => self.reveal(permit.encoding(), rows, out),
            Operation::RevealMasked => {
                in_two_steps(rows, out, &|rows, out| self.reveal(permit.encoding(), rows, out), &mut |values, out| {
                    let mask = self.settings.mask.as_ref().expect("the permit needs a mask");
                    for row in values {
                        mask.apply(&self.settings.method, row.value, &mut out.data);
                        out.finish_row(row.index, Ok(()));
                    }
                })
            }
        }
    }

    /// As `reprotect`, by way of the short cuts for one value.
    #[inline(never)]
    pub fn reprotect_one(&self, target: &Self, permits: [Permit; 2], token: &[u8], context: &[u8]) -> Result<Vec<u8>> {
        let [from, to] = self.sharing(target).contexts(context)?;
        let value = self.apply_one(permits[0], token, from)?;
        target.apply_one(permits[1], &value, to)
    }

    #[inline(never)]
    pub fn reprotect(&self, target: &Self, [reveal, protect]: [Permit; 2], rows: &[Row<'_>], out: &mut Output) {
        let [tokens, values] = match self.sides_of_move(target, rows) {
            Ok(sides) => sides,
            Err(error) => return out.fail_all(rows, &error),
        };
        let mut revealed = Output::for_results_of(rows);
        self.apply(reveal, &tokens, &mut revealed);
        revealed.pass_on(values, out, &mut |values, out| target.apply(protect, values, out));
    }

    pub fn search_tokens(&self, input: ValueType, value: &[u8], context: &[u8]) -> Result<Vec<Vec<u8>>> {
        let permit = self.permit(Operation::Protect, input)?;
        if !self.settings.method.is_deterministic() {
            return Err(ErrorKind::NotPermitted.error(
                "its method gives a new token each time, so its tokens cannot be searched for",
                "use method \"siv\", or keep an \"hmac\" column beside this one",
            ));
        }
        if self.settings.is_versioned && methods::takes_row_versions(&self.settings, &self.versioning) {
            return Err(ErrorKind::NotPermitted.error(
                "its tokens go with a version column, and one token may stand for another value under another version",
                "match the version too, as in WHERE token = protect('value', 'name', NULL, key_version)",
            ));
        }
        self.readable_versions()
            .map(|version| {
                Output::of_one(value, context, &mut |rows, out| self.apply_under(version, permit, rows, out))
            })
            .collect()
    }

    pub fn wanted_keys(&self, input: ValueType, tokens: &Input<'_>) -> Vec<WrappedKey> {
        let permit = self.permit_to_look(input);
        let (mut method, mut wanted) = (self.method.borrow_mut(), BTreeSet::new());
        method.forget_supplied();
        self.for_each_value(permit, tokens, &mut |_, token| {
            method.add_wanted(permit.encoding(), token.as_slice(), &mut wanted)
        });
        let describe = |(wrapping_key, algorithm, wrapped)| WrappedKey { wrapping_key, algorithm, wrapped };
        wanted.into_iter().map(describe).collect()
    }

    /// For what any access may do with tokens: read their headers.
    fn permit_to_look(&self, input: ValueType) -> Permit {
        let is_typed = self.cells.as_ref().is_some_and(|cells| cells.sql_type.is_some());
        let passing = match (input.is_binary(), is_typed) {
            (true, true) => Passing::TypedToText,
            (true, false) => Passing::Binary,
            (false, _) => Passing::Text,
        };
        Permit { operation: Operation::Reveal, passing }
    }

    /// Shows `each` the values in the cells, each with the index of its row, and None for a cell that cannot be read.
    fn for_each_value(&self, permit: Permit, cells: &Input<'_>, each: &mut dyn FnMut(u32, Option<Row<'_>>)) {
        cells.for_each_group(&mut |rows| {
            for row in rows {
                match &self.cells {
                    Some(cells) if !cells.is_plain(row.value) => {
                        if !cells.for_each_value(permit.task(), *row, &mut |value| each(row.index, Some(value))) {
                            each(row.index, None);
                        }
                    }
                    _ => each(row.index, Some(*row)),
                }
            }
        });
    }

    pub fn supply_key(&self, wrapped: WrappedKey, unwrapped: Zeroizing<Vec<u8>>) -> Result<()> {
        self.method.borrow_mut().supply(wrapped, unwrapped)
    }

    /// The warnings that have come up since the last call, each naming this policy. None comes twice.
    pub fn take_notes(&self) -> Vec<String> {
        let mut notes = self.method.borrow_mut().take_notes();
        if self.has_protected_twice.get() == Some(true) {
            self.has_protected_twice.set(Some(false));
            notes.push(format!("{}; it was protected again, and must be revealed twice", own_tokens::PROTECTED_TWICE));
        }
        notes.iter().map(|note| format!("{}: {note}", self.settings.place)).collect()
    }

    /// Names this policy in an error.
    #[cold]
    pub fn blame(&self, error: Error) -> Error {
        error.at(&self.settings.place)
    }

    /// Names this policy and the target of a `reprotect`.
    pub fn place_of_move(&self, target: &Self) -> String {
        match [&self.settings.place, &target.settings.place] {
            [from, to] if from == to => from.clone(),
            [from, to] => format!("from {from} to {to}"),
        }
    }

    #[inline(never)]
    fn protect(&self, version: u32, encoding: Encoding, rows: &[Row<'_>], out: &mut Output) {
        // FF1's formats read their own text, and a hash never comes back as text.
        let needs_utf8 = encoding == Encoding::Text && self.settings.method.is_authenticated();
        let admit = |row: &Row<'_>| {
            within_limits(row, limits::VALUE_BYTES)?;
            self.admit_as_value(encoding, row)?;
            if needs_utf8 { error::require_utf8(row.value) } else { Ok(()) }
        };
        let protect =
            |rows: &[Row<'_>], out: &mut Output| self.method.borrow_mut().protect(version, encoding, rows, out);
        out.in_admitted_runs(rows, admit, |rows, out| match self.settings.normalize {
            None => protect(rows, out),
            Some(steps) => in_two_steps(rows, out, &|rows, out| steps.apply_to_all(rows, out), &mut { protect }),
        });
    }

    #[inline(never)]
    fn reveal(&self, encoding: Encoding, rows: &[Row<'_>], out: &mut Output) {
        let mut method = self.method.borrow_mut();
        let admit = |row: &Row<'_>| within_limits(row, limits::TOKEN_BYTES);
        out.in_admitted_runs(rows, admit, |rows, out| method.reveal(encoding, rows, out));
    }

    #[cold]
    #[inline(never)]
    fn beyond_access(&self) -> Error {
        let allowed = if self.access == Access::ProtectOnly { "protect-only" } else { "masked-only" };
        ErrorKind::NotPermitted.error(
            format!("it was opened as {allowed}, which rules this operation out"),
            "ask whoever set up this host for wider access",
        )
    }
}

/// Gives what `first` makes of `rows` to `next` alone, so that a revealed value never leaves the sandbox.
#[inline(never)]
fn in_two_steps(
    rows: &[Row<'_>],
    out: &mut Output,
    first: &dyn Fn(&[Row<'_>], &mut Output),
    next: &mut dyn FnMut(&[Row<'_>], &mut Output),
) {
    let renumbered: Vec<_> = rows.iter().zip(0..).map(|(row, index)| Row { index, ..*row }).collect();
    let mut results = Output::for_results_of(rows);
    first(&renumbered, &mut results);
    results.pass_on(rows.to_vec(), out, next);
}

#[inline(always)]
fn within_limits(row: &Row<'_>, most_bytes: usize) -> Result<()> {
    if row.value.len() <= most_bytes && row.context.len() <= limits::CONTEXT_BYTES {
        Ok(())
    } else {
        Err(too_large(row))
    }
}

#[cold]
#[inline(never)]
fn too_large(row: &Row<'_>) -> Error {
    if row.context.len() > limits::CONTEXT_BYTES {
        let problem = format!("a context has at most {} KiB", limits::CONTEXT_BYTES >> 10);
        return ErrorKind::ValueTooLarge.error(problem, "use a short context, such as the row's id");
    }
    let problem = format!("a value has at most {} MiB", limits::VALUE_BYTES >> 20);
    ErrorKind::ValueTooLarge.error(problem, "split the value, or encrypt the file that holds it")
}
