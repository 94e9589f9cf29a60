//! Sets rows with a bad cell aside. A piece that has any is rewritten again without them, so none can slip through.

use std::borrow::Borrow;
use std::sync::MutexGuard;

use super::packing::{Packed, Packer};
use crate::cells::{BadRows, Tally};
use crate::encoding::Encoding;
use crate::error::Result;
use crate::job::Job;
use crate::storage::Output;

/// `rewrite` is told whether it is the second try. `part` gives a piece without some rows, and the text of those rows as rejects.
pub fn sift<P: ?Sized, Good: Borrow<P>>(
    piece: &P,
    mut rewrite: impl FnMut(&P, bool) -> Result<(Vec<u8>, Tally)>,
    part: impl FnOnce(&BadRows) -> Result<(Good, Vec<u8>)>,
) -> Result<(Vec<u8>, Tally)> {
    let (rewritten, mut first) = rewrite(piece, false)?;
    let bad_rows = BadRows::take(first.columns.iter_mut().map(|column| &mut column.bad_rows));
    if bad_rows.is_empty() {
        return Ok((rewritten, first));
    }
    drop(rewritten);
    let (good, rejects) = part(&bad_rows)?;
    let (rewritten, mut tally) = rewrite(good.borrow(), true)?;
    tally.columns.iter().try_for_each(|column| column.require_no_bad_rows())?;
    for (rule, column) in first.columns.into_iter().enumerate() {
        tally.column(rule).add(column.without_results(), 0, 0);
    }
    let rejected = bad_rows.len() as u64;
    Ok((rewritten, Tally { rows: first.rows, lines: first.lines, rejected, rejects, ..tally }))
}

/// Writes the rejects of a job, if it has a place for them.
pub struct Writer<'a> {
    open: Option<(MutexGuard<'a, Output>, Packer)>,
    encoding: Encoding,
}

impl<'a> Writer<'a> {
    pub fn start(job: &'a Job, encoding: Encoding, heading: Vec<u8>) -> Result<Self> {
        let open = job.rejects().map(|mut output| Packer::start(&mut output).map(|packer| (output, packer)));
        let mut writer = Self { open: open.transpose()?, encoding };
        writer.write(heading).map(|()| writer)
    }

    pub fn write(&mut self, utf8: Vec<u8>) -> Result<()> {
        if let Some((output, packer)) = self.open.as_mut().filter(|_| !utf8.is_empty()) {
            packer.write(&Packed::new(self.encoding.encode(utf8), output.compression, false)?, output)?;
        }
        Ok(())
    }

    pub fn finish(self) -> Result<()> {
        Ok(self.open.map_or(Ok(()), |(mut output, packer)| packer.finish(&mut output))?)
    }
}
