//! Two of Parquet's encodings of numbers, read here to learn what a page holds before the crate expands it.

use bytes::{Buf, Bytes};
use parquet::basic::Encoding;

use super::thrift::{Thrift, length_at};

/// The number at `index` among numbers of `width` bits, up to 32, that are packed from the lowest bit.
fn unpack(bytes: &[u8], width: usize, index: usize) -> Option<u32> {
    let first_bit = index * width;
    let word = bytes.get(first_bit / 8..(first_bit + width).div_ceil(8))?;
    let word = word.iter().rfold(0, |word, &byte| word << 8 | u64::from(byte));
    Some((word >> (first_bit % 8) & ((1 << width) - 1)) as u32)
}

/// Repetition or definition levels, as runs that either repeat one level or pack several.
#[derive(Default)]
pub struct Levels {
    unread: Bytes,
    width: usize,
    run: Bytes,
    is_packed: bool,
    indexes: std::ops::Range<usize>,
}

impl Levels {
    pub fn new(runs: Bytes, max_level: i16) -> Self {
        Self { unread: runs, width: (i16::BITS - max_level.leading_zeros()) as usize, ..Self::default() }
    }

    /// Takes `count` levels off the start of a version 1 page.
    pub fn split_off(page: &mut Bytes, encoding: Encoding, max_level: i16, count: usize) -> Option<Self> {
        let none = Self::new(Bytes::new(), max_level);
        match encoding {
            _ if max_level == 0 => Some(none),
            Encoding::RLE => {
                let length = length_at(&split(page, 4)?)? as usize;
                Some(Self { unread: split(page, length)?, ..none })
            }
            // The first files of all have one packed run.
            _ => {
                let run = split(page, (count * none.width).div_ceil(8))?;
                Some(Self { run, is_packed: true, indexes: 0..count, ..none })
            }
        }
    }

    /// Appends levels until `levels` has `total`.
    pub fn fill(&mut self, levels: &mut Vec<i16>, total: usize) -> Option<()> {
        if self.width == 0 {
            levels.resize(total, 0);
        }
        while levels.len() < total {
            match self.indexes.next() {
                Some(index) => {
                    levels.push(unpack(&self.run, self.width, if self.is_packed { index } else { 0 })? as i16)
                }
                None => self.start_run()?,
            }
        }
        Some(())
    }

    fn start_run(&mut self) -> Option<()> {
        let mut rest = Thrift(&self.unread);
        let header = u32::try_from(rest.varint()?).ok()? as usize;
        self.unread.advance(self.unread.len() - rest.0.len());
        let count = header >> 1;
        self.is_packed = header & 1 == 1;
        let (count, bytes) =
            if self.is_packed { (count * 8, count * self.width) } else { (count, self.width.div_ceil(8)) };
        // Some writers leave out the padding of the last run.
        self.run = self.unread.split_to(bytes.min(self.unread.len()));
        self.indexes = 0..count;
        Some(())
    }
}

pub fn split(bytes: &mut Bytes, count: usize) -> Option<Bytes> {
    (count <= bytes.len()).then(|| bytes.split_to(count))
}

/// Lengths in the encoding `DELTA_BINARY_PACKED`.
pub struct Deltas<'a> {
    rest: Thrift<'a>,
    miniblocks: u64,
    miniblock_values: u64,
    pub count: u64,
}

impl<'a> Deltas<'a> {
    pub fn open(bytes: &'a [u8]) -> Option<Self> {
        let mut rest = Thrift(bytes);
        let (block_values, miniblocks, count) = (rest.varint()?, rest.varint()?, rest.varint()?);
        let miniblock_values = block_values.checked_div(miniblocks).filter(|&values| values > 0)?;
        Some(Self { rest, miniblocks, miniblock_values, count })
    }

    /// Gives the greatest length, and the bytes that follow the last.
    pub fn greatest(mut self) -> Option<(usize, &'a [u8])> {
        let mut length = self.rest.zigzag()? as u32;
        let (mut greatest, mut left) = (length, self.count.saturating_sub(1));
        while left > 0 {
            let least_delta = self.rest.zigzag()? as u32;
            for &width in self.rest.take(self.miniblocks)? {
                if left == 0 {
                    break;
                }
                let bits = self.miniblock_values.checked_mul(width.into()).filter(|_| width <= 32)?;
                let (packed, values) = (self.rest.take(bits / 8)?, left.min(self.miniblock_values));
                for index in 0..values as usize {
                    length = length.wrapping_add(least_delta).wrapping_add(unpack(packed, width.into(), index)?);
                    greatest = greatest.max(length);
                }
                left -= values;
            }
        }
        Some((greatest as usize, self.rest.0))
    }
}
