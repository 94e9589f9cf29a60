//! Reads the contexts and the key versions of a chunk's rows, in step with its cells.

use cellveil_adapter::SqlType;
use cellveil_host::Column;

use super::calendar::Calendar;
use super::errors::blame;
use super::plan::takes_uuids_as_text;
use super::source::Source;
use super::values::Reader;
use crate::cells::{Beside, Rule, Target};
use crate::error::Result;
use crate::formats::sql_type::{self, spell_uuid};

pub struct Followers<'a>(Beside<Option<Follower<'a>>>);

/// A leaf with one value in each row.
struct Follower<'a> {
    reader: Reader<'a>,
    path: &'a str,
    /// The definition level of a value that is not null.
    present: i16,
    calendar: Calendar,
    spells_uuids: bool,
    /// The rows at hand, and how many came before them.
    cells: Column,
    before: usize,
}

impl<'a> Followers<'a> {
    pub fn new(source: &'a Source, group: usize, target: &Target, rule: &Rule) -> Result<Self> {
        let footer = source.metadata.file_metadata();
        let follow = |leaf: usize| -> Result<_> {
            let column = footer.schema_descr().column(leaf);
            Ok(Follower {
                reader: source.reader(group, leaf)?,
                path: &source.paths[leaf],
                present: column.max_def_level(),
                calendar: Calendar::of(footer, &column),
                spells_uuids: sql_type::of(column.self_type()) == Some(SqlType::Uuid) && takes_uuids_as_text(rule)?,
                cells: Column::new(),
                before: 0,
            })
        };
        let [context, new_context, version] = target.beside.map(|leaf| leaf.map(follow).transpose());
        Ok(Self([context?, new_context?, version?]))
    }

    /// Each reader ends a batch where it must. This gives how many of the rows after `done` all of them have at hand.
    pub fn advance(&mut self, done: usize, total: usize) -> Result<usize> {
        let mut end = total;
        for follower in self.0.iter_mut().flatten() {
            if follower.before + follower.cells.len() == done {
                let mut rows = follower.reader.read(total - done).map_err(|error| blame(error, follower.path))?;
                if follower.spells_uuids {
                    rows.values = rows.values.iter().flatten().map(spell_uuid).collect();
                }
                (follower.cells, follower.before) = (rows.one_for_each_row(follower.present).collect(), done);
            }
            end = end.min(follower.before + follower.cells.len());
        }
        Ok(end - done)
    }

    /// `row` counts from 1 in the row group.
    #[inline]
    pub fn of_row(&self, row: u64) -> Beside<&[u8]> {
        self.0.each_ref().map(|follower| {
            follower.as_ref().and_then(|leaf| leaf.cells.get(row as usize - 1 - leaf.before)).unwrap_or_default()
        })
    }

    /// Refuses a date that another calendar would read otherwise.
    #[inline]
    pub fn admit(&self, cells: &Beside<&[u8]>) -> Result<()> {
        let mut pairs = self.0.iter().zip(cells).filter_map(|(follower, cell)| Some((follower.as_ref()?, cell)));
        pairs.try_for_each(|(follower, cell)| follower.calendar.admit(cell))
    }
}
