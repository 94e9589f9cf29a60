//! Sends the rows of each key version through a method together, however they are mixed.

use crate::append;
use crate::column::{Output, Row};
use crate::prelude::*;

type Apply<'a> = &'a mut dyn FnMut(Option<u32>, &[Row<'_>], &mut Output);

/// The version that a row states, and the row without it.
pub trait Split: for<'a> Fn(Row<'a>) -> (Option<u32>, Row<'a>) {}

impl<F: for<'a> Fn(Row<'a>) -> (Option<u32>, Row<'a>)> Split for F {}

/// A stated version, and its rows.
type Group<'a> = (Option<u32>, Vec<Row<'a>>);

#[inline(never)]
pub fn apply(rows: &[Row<'_>], out: &mut Output, split: impl Split, apply: Apply<'_>) {
    match of_one_version(rows, &split) {
        Some((stated, rows)) => apply(stated, &rows, out),
        None => apply_and_merge(rows, sorted(rows, &split), out, apply),
    }
}

#[inline(never)]
fn of_one_version<'a>(rows: &[Row<'a>], split: &impl Split) -> Option<Group<'a>> {
    let (first, mut rows) = (split(*rows.first()?).0, rows.to_vec());
    for row in &mut rows {
        let (stated, rest) = split(*row);
        *row = (stated == first).then_some(rest)?;
    }
    Some((first, rows))
}

/// The groups, and for each row its group and its place there.
type Sorted<'a> = (Vec<Group<'a>>, Vec<(usize, u32)>);

#[inline(never)]
fn sorted<'a>(rows: &[Row<'a>], split: &impl Split) -> Sorted<'a> {
    let mut groups: Vec<Group<'a>> = Vec::new();
    let place = |row: &Row<'a>| {
        let (stated, row) = split(*row);
        let group = groups.iter().position(|group| group.0 == stated).unwrap_or_else(|| {
            groups.push((stated, Vec::new()));
            groups.len() - 1
        });
        let index = groups[group].1.len() as u32;
        groups[group].1.push(Row { index, ..row });
        (group, index)
    };
    let places = rows.iter().map(place).collect();
    (groups, places)
}

#[inline(never)]
fn apply_and_merge(rows: &[Row<'_>], (groups, places): Sorted<'_>, out: &mut Output, apply: Apply<'_>) {
    let run = |(stated, rows): &Group<'_>| {
        let mut results = Output::for_results_of(rows);
        apply(*stated, rows, &mut results);
        results
    };
    let results: Vec<_> = groups.iter().map(run).collect();
    for (row, (group, index)) in rows.iter().zip(places) {
        let outcome = results[group].row(index).map(|result| append::bytes(&mut out.data, result));
        out.finish_row(row.index, outcome);
    }
}
