//! Decodes a column chunk in batches of whole rows, each bounded in bytes.
//!
//! The crate's reader counts in rows, and one row of a list can be of any size. So it is shown the leaf without its
//! repetition levels, and one page at a time, and is asked for no more values than are known to fit.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender, channel};

use bytes::Bytes;
use parquet::basic::Encoding;
use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::column::reader::ColumnReaderImpl;
use parquet::data_type::{ByteArray, DataType, FixedLenByteArray, Int96};
use parquet::schema::types::{ColumnDescPtr, ColumnDescriptor};

use super::errors::damaged;
use super::limits::{self, BATCH_BYTES, BATCH_ROWS, Limits, Turn, exceeded};
use super::pages::Pages;
use super::runs::{Deltas, Levels, split};
use crate::error::{Error, Result};

/// A decoded value. Those of bytes point into their page or their dictionary.
pub trait Value {
    fn bytes(&self) -> usize {
        0
    }

    /// Makes it a copy, so that it does not keep its page in memory.
    fn detach(&mut self) {}
}

impl Value for bool {}
impl Value for i32 {}
impl Value for i64 {}
impl Value for Int96 {}
impl Value for f32 {}
impl Value for f64 {}

impl Value for ByteArray {
    fn bytes(&self) -> usize {
        self.len()
    }

    fn detach(&mut self) {
        *self = self.data().to_vec().into();
    }
}

impl Value for FixedLenByteArray {
    fn bytes(&self) -> usize {
        self.len()
    }

    fn detach(&mut self) {
        *self = self.data().to_vec().into();
    }
}

#[derive(Default)]
pub struct Batch<V> {
    pub rows: usize,
    /// One for each value or null. Both lists are filled even where the leaf stores no levels.
    pub definitions: Vec<i16>,
    pub repetitions: Vec<i16>,
    /// Only the values that are not null.
    pub values: V,
}

pub struct Decoder<'a, T: DataType> {
    pages: Pages<'a>,
    pub leaf: ColumnDescPtr,
    limits: Limits,
    /// What the caller keeps for each value or null of a row, besides its bytes.
    level_bytes: usize,
    feed: Sender<Page>,
    reader: ColumnReaderImpl<T>,
    page: OpenPage,
    dictionary_bytes: usize,
    /// Decoded, and not yet handed out.
    ahead: Batch<Vec<T::T>>,
    total_bytes: usize,
    turn: Option<Turn>,
}

/// How much of what lies ahead makes a batch. `bytes` are those of its values.
#[derive(Default)]
struct Size {
    rows: usize,
    levels: usize,
    values: usize,
    bytes: usize,
}

#[derive(Default)]
struct OpenPage {
    repetitions: Levels,
    levels_left: usize,
    /// How many levels may be decoded at once.
    step: usize,
    detaches: bool,
}

impl<'a, T: DataType<T: Value>> Decoder<'a, T> {
    pub fn new(pages: Pages<'a>, level_bytes: usize) -> Self {
        let leaf = pages.chunk.column_descr_ptr();
        let (feed, reader) = flat_reader(&leaf);
        Self {
            limits: Limits::new(pages.stored_bytes()),
            reader,
            pages,
            leaf,
            level_bytes,
            feed,
            page: OpenPage::default(),
            dictionary_bytes: 0,
            ahead: Batch::default(),
            total_bytes: 0,
            turn: None,
        }
    }

    /// Gives from one to `most` rows, or fails if none is left.
    pub fn read(&mut self, most: usize) -> Result<Batch<Vec<T::T>>> {
        if self.ahead.definitions.is_empty() && !self.read_ahead()? {
            return Err(damaged("a column has fewer rows than its row group"));
        }
        let (levels, values) = (self.ahead.definitions.len(), self.ahead.values.len());
        let bytes = self.ahead.values.iter().map(Value::bytes).sum();
        let all_fits = self.leaf.max_rep_level() == 0 && levels <= most && bytes <= BATCH_BYTES;
        let size = if all_fits { Size { rows: levels, levels, values, bytes } } else { self.measure_rows(most)? };
        self.total_bytes += size.bytes + size.levels;
        if self.total_bytes > self.limits.chunk {
            let remedy = "write the file again with smaller row groups";
            return Err(exceeded("the column's part of a row group", self.limits.chunk, remedy));
        }
        Ok(Batch {
            rows: size.rows,
            definitions: take_front(&mut self.ahead.definitions, size.levels),
            repetitions: take_front(&mut self.ahead.repetitions, size.levels),
            values: take_front(&mut self.ahead.values, size.values),
        })
    }

    /// Finds the end of a batch level by level, and reads ahead as far as its last row goes.
    fn measure_rows(&mut self, most: usize) -> Result<Size> {
        let (present, is_flat, row_limit) =
            (self.leaf.max_def_level(), self.leaf.max_rep_level() == 0, self.limits.row);
        let (mut size, mut before_row) = (Size::default(), 0);
        loop {
            let weight = size.bytes + size.levels * self.level_bytes;
            if weight - before_row > row_limit {
                return Err(exceeded("a row", row_limit, "spread its list over several rows"));
            }
            let is_full = size.rows == most.min(BATCH_ROWS) || weight >= BATCH_BYTES;
            if size.levels == self.ahead.definitions.len() && (is_flat || !self.read_ahead()?) {
                return Ok(size);
            }
            match self.ahead.repetitions[size.levels] {
                0 if is_full => return Ok(size),
                0 => (size.rows, before_row) = (size.rows + 1, weight),
                _ if size.rows == 0 => return Err(contradiction()),
                _ => {}
            }
            if self.ahead.definitions[size.levels] == present {
                size.bytes += self.ahead.values[size.values].bytes();
                size.values += 1;
            }
            size.levels += 1;
        }
    }

    /// Call it after the last row, as rows beyond those of the row group would be lost.
    pub fn finish(&mut self) -> Result<()> {
        match !self.ahead.definitions.is_empty() || self.read_ahead()? {
            true => Err(damaged("a column has more rows than its row group")),
            false => Ok(()),
        }
    }

    /// Gives whether there was more.
    fn read_ahead(&mut self) -> Result<bool> {
        while self.page.levels_left == 0 {
            if !self.open_page()? {
                return Ok(false);
            }
        }
        let Batch { definitions, repetitions, values, .. } = &mut self.ahead;
        let (wanted, values_before) = (self.page.levels_left.min(self.page.step), values.len());
        let total = definitions.len() + wanted;
        if self.reader.read_records(wanted, Some(definitions), None, values)?.2 != wanted {
            return Err(contradiction());
        }
        definitions.resize(total, 0);
        self.page.repetitions.fill(repetitions, total).ok_or_else(contradiction)?;
        self.page.levels_left -= wanted;
        if self.page.detaches {
            values[values_before..].iter_mut().for_each(Value::detach);
        }
        Ok(true)
    }

    fn open_page(&mut self) -> Result<bool> {
        // A reader lets go of its page only after the next has been decompressed.
        if std::mem::take(&mut self.page).detaches && self.dictionary_bytes == 0 {
            (self.feed, self.reader) = flat_reader(&self.leaf);
        }
        let Some(stored) = self.pages.next_page()? else { return Ok(false) };
        let (bytes, stored_bytes) = (stored.decompressed_bytes(), stored.stored_bytes());
        self.make_room(bytes, stored_bytes)?;
        let Some(mut page) = stored.decompress(self.pages.chunk)? else { return Ok(true) };
        let count = page.num_values() as usize;
        if page.is_dictionary_page() {
            let bytes = bytes + count * size_of::<T::T>();
            self.make_room(bytes, stored_bytes)?;
            self.dictionary_bytes += bytes;
        } else if count == 0 {
            return Ok(true);
        } else {
            let (repetitions, values) = take_levels(&mut page, &self.leaf).ok_or_else(contradiction)?;
            let step = self.step(page.encoding(), &values, bytes, stored_bytes)?;
            let is_coded = matches!(page.encoding(), Encoding::PLAIN_DICTIONARY | Encoding::RLE_DICTIONARY);
            let detaches = !is_coded && limits::is_inflated(bytes, stored_bytes);
            let step = if detaches { step.min(BATCH_BYTES / bytes.div_ceil(count) + 1) } else { step };
            self.page = OpenPage { repetitions, levels_left: count, step, detaches };
        }
        self.feed.send(page).map_err(|_| Error::internal("a page has no reader"))?;
        Ok(true)
    }

    /// The crate expands all the lengths of these encodings at once, and builds each value that shares a prefix anew.
    fn step(&mut self, encoding: Encoding, values: &[u8], page_bytes: usize, stored_bytes: usize) -> Result<usize> {
        let has_lengths = matches!(encoding, Encoding::DELTA_LENGTH_BYTE_ARRAY | Encoding::DELTA_BYTE_ARRAY);
        if !has_lengths || values.is_empty() {
            return Ok(BATCH_ROWS);
        }
        let lengths = Deltas::open(values).ok_or_else(contradiction)?;
        let count = lengths.count;
        self.make_room(page_bytes.saturating_add((count as usize).saturating_mul(2 * size_of::<i32>())), stored_bytes)?;
        if encoding == Encoding::DELTA_LENGTH_BYTE_ARRAY {
            return Ok(BATCH_ROWS);
        }
        let (prefix, suffixes) = lengths.greatest().ok_or_else(contradiction)?;
        Deltas::open(suffixes).filter(|suffixes| suffixes.count == count).ok_or_else(contradiction)?;
        Ok((BATCH_BYTES / prefix.max(1)).clamp(1, BATCH_ROWS))
    }

    fn make_room(&mut self, bytes: usize, stored_bytes: usize) -> Result<()> {
        if bytes.saturating_add(self.dictionary_bytes) > self.limits.page {
            let remedy = "write the file again with smaller pages, or without compression";
            return Err(exceeded("a page", self.limits.page, remedy));
        }
        if bytes >= Turn::NEEDED_FROM && limits::is_inflated(bytes, stored_bytes) {
            self.turn.get_or_insert_with(Turn::wait);
        }
        Ok(())
    }
}

fn flat_reader<T: DataType>(leaf: &ColumnDescriptor) -> (Sender<Page>, ColumnReaderImpl<T>) {
    let flat = ColumnDescriptor::new(leaf.self_type_ptr(), leaf.max_def_level(), 0, leaf.path().clone());
    let (feed, fed) = channel();
    (feed, ColumnReaderImpl::new(Arc::new(flat), Box::new(Fed(fed))))
}

/// Takes the repetition levels out of a data page, and also gives the part of it that holds the values.
fn take_levels(page: &mut Page, leaf: &ColumnDescriptor) -> Option<(Levels, Bytes)> {
    match page {
        Page::DataPage { buf, num_values, def_level_encoding, rep_level_encoding, .. } => {
            let repetitions = Levels::split_off(buf, *rep_level_encoding, leaf.max_rep_level(), *num_values as usize)?;
            let mut values = buf.clone();
            Levels::split_off(&mut values, *def_level_encoding, leaf.max_def_level(), *num_values as usize)?;
            Some((repetitions, values))
        }
        Page::DataPageV2 { buf, def_levels_byte_len, rep_levels_byte_len, .. } => {
            let repetitions = split(buf, std::mem::take(rep_levels_byte_len) as usize)?;
            let mut values = buf.clone();
            split(&mut values, *def_levels_byte_len as usize)?;
            Some((Levels::new(repetitions, leaf.max_rep_level()), values))
        }
        Page::DictionaryPage { .. } => None,
    }
}

fn take_front<V>(all: &mut Vec<V>, count: usize) -> Vec<V> {
    let rest = all.split_off(count);
    std::mem::replace(all, rest)
}

fn contradiction() -> Error {
    damaged("a page contradicts its header")
}

/// The pages that the decoder has passed on. A reader of a flat leaf never peeks or skips.
struct Fed(Receiver<Page>);

impl Iterator for Fed {
    type Item = parquet::errors::Result<Page>;

    fn next(&mut self) -> Option<Self::Item> {
        self.0.try_recv().ok().map(Ok)
    }
}

impl PageReader for Fed {
    fn get_next_page(&mut self) -> parquet::errors::Result<Option<Page>> {
        self.next().transpose()
    }

    fn peek_next_page(&mut self) -> parquet::errors::Result<Option<PageMetadata>> {
        Ok(None)
    }

    fn skip_next_page(&mut self) -> parquet::errors::Result<()> {
        self.get_next_page().map(drop)
    }
}
