//! ClickHouse's `BUFFERED_V1` calling convention, and the `Buffers` format that travels in it.

use core::arch::wasm32::{u64x2, u64x2_splat, v128_any_true, v128_or, v128_xor};

use crate::append;
use crate::prelude::*;

#[link(wasm_import_module = "env")]
unsafe extern "C" {
    fn clickhouse_throw(text: *const u8, len: usize);
    fn clickhouse_log(level: u32, text: *const u8, len: usize);
}

const WARNING: u32 = 4;

/// Fails the query. ClickHouse then drops this instance.
pub fn throw(text: &str) -> ! {
    // SAFETY: the host only reads these bytes, during the call.
    unsafe { clickhouse_throw(text.as_ptr(), text.len()) };
    core::arch::wasm32::unreachable()
}

pub fn warn(text: &str) {
    // SAFETY: as in `throw`.
    unsafe { clickhouse_log(WARNING, text.as_ptr(), text.len()) }
}

/// What a handle points at. ClickHouse knows only the first two fields.
#[repr(C)]
pub struct Buffer {
    data: *mut u8,
    size: usize,
    pub bytes: Vec<u8>,
}

impl Buffer {
    fn new(mut bytes: Vec<u8>) -> Box<Self> {
        Box::new(Self { data: bytes.as_mut_ptr(), size: bytes.len(), bytes })
    }
}

#[unsafe(no_mangle)]
extern "C" fn clickhouse_create_buffer(size: usize) -> Box<Buffer> {
    let mut bytes = Vec::new();
    if bytes.try_reserve_exact(size).is_err() {
        throw(
            "[CELLVEIL_LIMIT_EXCEEDED] the block of rows does not fit the function's memory \
             (hint: lower webassembly_udf_max_input_block_size, or raise webassembly_udf_max_memory)",
        );
    }
    bytes.resize(size, 0);
    Buffer::new(bytes)
}

#[unsafe(no_mangle)]
extern "C" fn clickhouse_destroy_buffer(mut buffer: Box<Buffer>) {
    // Every row of an input holds a keyset, and `Zeroize` would wipe it a byte at a time.
    buffer.bytes.fill(0);
    core::hint::black_box(&buffer.bytes);
}

/// The columns of a block: their number, the number of rows, then each one's size and values.
pub fn columns<const COUNT: usize>(mut block: &[u8]) -> Option<[Reader<'_>; COUNT]> {
    let number = |block: &mut &[u8]| usize::try_from(u64::from_le_bytes(block.split_off(..8)?.try_into().ok()?)).ok();
    let (count, _rows) = (number(&mut block)?, number(&mut block)?);
    let mut columns = [const { Reader(&[]) }; COUNT];
    for column in &mut columns {
        let size = number(&mut block)?;
        column.0 = block.split_off(..size)?;
    }
    (count == COUNT).then_some(columns)
}

/// A block of one column. `nulls` has a byte for each row if the column is `Nullable`, or else none.
pub fn block(rows: u32, nulls: &[u8], strings: &[u8]) -> Box<Buffer> {
    let numbers = [1, rows.into(), (nulls.len() + strings.len()) as u64].map(u64::to_le_bytes);
    Buffer::new([numbers.as_flattened(), nulls, strings].concat())
}

/// Reads one column. It gives `None` at the end of the bytes.
#[derive(Clone, Copy)]
pub struct Reader<'a>(pub &'a [u8]);

impl<'a> Reader<'a> {
    pub fn byte(&mut self) -> Option<u8> {
        self.0.split_off_first().copied()
    }

    pub fn string(&mut self) -> Option<&'a [u8]> {
        let mut len = 0;
        for shift in (0..usize::BITS).step_by(7) {
            let byte = self.byte()?;
            len |= usize::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return self.0.split_off(..len);
            }
        }
        None
    }

    /// Passes over the next string if it is `expected`.
    pub fn skip(&mut self, expected: &[u8]) -> bool {
        let mut ahead = *self;
        let Some(found) = ahead.string().filter(|found| found.len() == expected.len()) else { return false };
        let is_same = are_same(found, expected);
        *self = if is_same { ahead } else { *self };
        is_same
    }
}

/// For two texts of one length. The C library compares a byte at a time, which for a keyset takes longer than FF1.
#[inline(always)]
fn are_same(one: &[u8], other: &[u8]) -> bool {
    let (Some(last), Some(other_last)) = (one.last_chunk(), other.last_chunk()) else { return one == other };
    let vector = |bytes: &[u8; 16]| {
        let number = u128::from_le_bytes(*bytes);
        u64x2(number as u64, (number >> 64) as u64)
    };
    let pairs = one.as_chunks().0.iter().zip(other.as_chunks().0);
    let differ = |all, (one, other)| v128_or(all, v128_xor(vector(one), vector(other)));
    !v128_any_true(pairs.fold(differ(u64x2_splat(0), (last, other_last)), differ))
}

pub fn write_string(out: &mut Vec<u8>, bytes: &[u8]) {
    append::number(out, bytes.len() as u64);
    append::bytes(out, bytes);
}
