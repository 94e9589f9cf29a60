//! Gathers the cells of one column for one call, and hands out results that can come back.

use std::collections::VecDeque;

use cellveil_host::{Column, ValueType};

use super::rule::{Rule, Spelling};
use super::{Beside, Stage, dates, numbers};
use crate::error::{Error, Result};

#[derive(Clone, Copy)]
enum Shape {
    Date(dates::Shape),
    Number(numbers::Shape),
}

impl Shape {
    /// Takes what this cell does not show from another cell of its column.
    fn or(self, other: Option<Self>) -> Self {
        match (self, other) {
            (Self::Date(own), Some(Self::Date(other))) => Self::Date(own.or(other)),
            (Self::Number(own), Some(Self::Number(other))) => Self::Number(own.or(other)),
            _ => self,
        }
    }
}

pub struct Cells<'a> {
    rule: &'a Rule,
    input: ValueType,
    values: Column,
    beside: Beside<Option<Column>>,
    /// One for each value, or none at all if the cells are taken as they are.
    shapes: Vec<Option<Shape>>,
    /// By index, ascending.
    failures: VecDeque<(usize, Error)>,
    scratch: Vec<u8>,
}

impl<'a> Cells<'a> {
    pub fn new(rule: &'a Rule, input: ValueType) -> Self {
        let needed = [rule.context.is_some(), rule.new_context.is_some(), rule.reads_versions];
        let (values, beside) = (Column::new(), needed.map(|is_needed| is_needed.then(Column::new)));
        Self { rule, input, values, beside, shapes: Vec::new(), failures: VecDeque::new(), scratch: Vec::new() }
    }

    pub fn of_text(rule: &'a Rule) -> Self {
        Self::new(rule, ValueType::Text)
    }

    pub fn push(&mut self, cell: &[u8], beside: &Beside<&[u8]>) {
        let rule = self.rule;
        if rule.doubtful.iter().any(|marker| marker.as_bytes() == cell) {
            let message = "the cell may be a token, but equals a null value that was added after it was protected";
            return self.push_failure(Error::config(message, "leave the newer null_values out for this file"));
        }
        rule.hints.look_at(cell);
        let after_version = |scratch: &mut Vec<u8>| {
            let (version, rest) = rule.split_cell(cell);
            version.clone_into(scratch);
            rest
        };
        let shape = match (&rule.spelling, self.input) {
            (Spelling::Dates(dates), ValueType::Text) => {
                dates.read(after_version(&mut self.scratch), &mut self.scratch).map(Shape::Date)
            }
            (Spelling::Numbers(numbers), ValueType::Text) => {
                numbers.read(after_version(&mut self.scratch), &mut self.scratch).map(Shape::Number)
            }
            _ => {
                self.values.push(cell);
                return self.push_beside(beside);
            }
        };
        match shape {
            Ok(shape) => {
                self.shapes.resize(self.values.len(), None);
                self.shapes.push(Some(shape).filter(|_| self.rule.respells()));
                self.values.push(&self.scratch);
                self.push_beside(beside);
            }
            Err(error) => self.push_failure(error),
        }
    }

    pub fn push_failure(&mut self, error: Error) {
        self.failures.push_back((self.values.len(), error));
        self.values.push_null();
        self.push_beside(&Beside::default());
    }

    #[inline]
    fn push_beside(&mut self, &[context, new_context, version]: &Beside<&[u8]>) {
        let [contexts, new_contexts, versions] = &mut self.beside;
        if let Some(contexts) = contexts {
            contexts.push(context);
        }
        if let Some(new_contexts) = new_contexts {
            new_contexts.push(new_context);
        }
        if let Some(versions) = versions {
            versions.push(if version.is_empty() { self.rule.assumed_version.as_bytes() } else { version });
        }
    }

    /// `is_repeat` is for the second try at rows, once their bad neighbours are set aside.
    pub fn run(mut self, is_repeat: bool) -> Result<Results<'a>> {
        let (batch, unmoved) = self.rule.apply(self.input, (&self.values, &self.beside), is_repeat)?;
        self.failures.extend(batch.failures.into_iter().map(|failure| (failure.row, failure.error.into())));
        self.failures.make_contiguous().sort_by_key(|failure| failure.0);
        let is_random = self.rule.action.makes_tokens() && !self.rule.result_policy().info().deterministic;
        let redraws = is_random && self.input != ValueType::Binary;
        let habits = self.shapes.iter().flatten().fold(None, |others, shape| Some(shape.or(others)));
        Ok(Results { habits, cells: self, results: batch.values, next: 0, redraws, unmoved })
    }

    /// In place of `run`, for `verify`.
    pub fn count(self) -> Result<()> {
        let [.., versions] = &self.beside;
        let count =
            |stage: &Stage| stage.count(self.input, &self.values, versions.as_ref(), self.failures.len() as u64);
        self.rule.stages.iter().try_for_each(count).map_err(|error| error.in_column(&self.rule.column))
    }

    /// A raw GCM token starts with `+` once in 64 times, and a spreadsheet would run it. Another nonce mends that.
    fn redraw(&self, index: usize) -> Result<Vec<u8>> {
        let alone = |column: &Column| column.get(index).into_iter().collect::<Column>();
        let (value, beside) = (alone(&self.values), self.beside.each_ref().map(|all| all.as_ref().map(alone)));
        loop {
            let tokens = self.rule.apply(self.input, (&value, &beside), true)?.0.into_values()?;
            match tokens.get(0).unwrap_or_default() {
                [b'+', ..] => {}
                token => return Ok(token.to_vec()),
            }
        }
    }
}

pub struct Results<'a> {
    cells: Cells<'a>,
    results: Column,
    /// What the cells show together of how the column is spelled.
    habits: Option<Shape>,
    next: usize,
    redraws: bool,
    /// Cells that `reprotect` left under their key and policy.
    pub unmoved: u64,
}

impl Results<'_> {
    /// The result for the next cell that was pushed.
    pub fn take_next(&mut self) -> Result<&[u8]> {
        let (cells, index) = (&mut self.cells, self.next);
        self.next += 1;
        if let Some((_, error)) = cells.failures.pop_front_if(|failure| failure.0 == index) {
            return Err(error);
        }
        let plain =
            self.results.get(index).ok_or_else(|| Error::internal("the component gave no result for a cell"))?;
        cells.scratch.clear();
        if let Some(shape) = cells.shapes.get(index).copied().flatten() {
            let (version, plain) = cells.rule.split_result(plain);
            match (&cells.rule.spelling, shape.or(self.habits)) {
                (Spelling::Dates(dates), Shape::Date(shape)) => dates.write(plain, shape, &mut cells.scratch)?,
                (Spelling::Numbers(numbers), Shape::Number(shape)) => {
                    numbers.write(plain, shape, &mut cells.scratch)?
                }
                _ => return Err(Error::internal("a cell's shape is not of its column's kind")),
            }
            cells.scratch.splice(..0, version.iter().copied());
        } else if self.redraws && plain.starts_with(b"+") {
            cells.scratch = cells.redraw(index)?;
        }
        let result = if cells.scratch.is_empty() { plain } else { &cells.scratch };
        if cells.rule.action.makes_tokens() && cells.rule.keeps(result) {
            return Err(Error::cell(
                "the token equals one of the column's null_values, so it would never be revealed",
                "take short words and numbers out of null_values, or use a siv or gcm policy for this column",
            ));
        }
        Ok(result)
    }
}
