//! AES by vector permutes (Hamburg, CHES 2009), for a sandbox that has SIMD and lends no AES.
//!
//! A byte is held as two elements of the subfield GF(16), so that inverting it takes only
//! look-ups in 16-byte registers. No address and no branch depends on a secret.
//!
//! The `aes` crate is slower here, as it has no use for WebAssembly's SIMD.

use core::arch::wasm32::{i8x16_relaxed_swizzle, u8x16_splat, u16x8_shr, v128, v128_and, v128_xor};
use core::mem::transmute;

use zeroize::Zeroizing;

use super::{BLOCK, Block};
use crate::prelude::*;

type Bytes = [u8; BLOCK];

const fn times(mut one: u8, mut other: u8) -> u8 {
    let mut product = 0;
    while other > 0 {
        product ^= one * (other & 1);
        (one, other) = (one << 1 ^ ((one >> 7) * 0x1b), other >> 1);
    }
    product
}

const fn power(base: u8, exponent: u8) -> u8 {
    match exponent {
        0 => 1,
        _ => times(power(times(base, base), exponent / 2), if exponent % 2 == 1 { base } else { 1 }),
    }
}

const fn inverse(element: u8) -> u8 {
    power(element, 254)
}

macro_rules! table {
    ($size:expr, |$index:ident| $entry:expr) => {{
        let (mut table, mut place) = ([0; $size], 0);
        while place < $size {
            let $index = place as u8;
            table[place] = $entry;
            place += 1;
        }
        table
    }};
}

const fn position(table: &[u8], entry: u8) -> u8 {
    let mut place = 0;
    while table[place] != entry {
        place += 1;
    }
    place as u8
}

/// The subfield, by nibble. 3 generates the field, so its 17th power generates this.
const SMALL: Bytes =
    table!(16, |n| (n & 1) ^ ((n >> 1 & 1) * power(3, 17)) ^ ((n >> 2 & 1) * power(3, 34)) ^ ((n >> 3) * power(3, 51)));
/// A byte is `i·T + j·U`, and is held as the nibbles `i` and `k = i + j`. Its norm is `k² + A·i·j`.
const T: u8 = power(3, 15);
const U: u8 = inverse(T);
const A: u8 = times(T ^ U, T ^ U);
const FROM_HELD: [u8; 256] =
    table!(256, |held| times(SMALL[held as usize >> 4], T) ^ times(SMALL[(held >> 4 ^ held) as usize & 15], U));

const fn held(byte: u8) -> u8 {
    position(&FROM_HELD, byte)
}

/// A division by zero gives an index that the next look-up turns into zero.
const fn quotients(dividend: u8) -> Bytes {
    table!(16, |n| if n == 0 { 0x80 } else { position(&SMALL, times(dividend, inverse(SMALL[n as usize]))) })
}

/// What each result of `invert` adds to the S-box's output, less its constant, times `factor`.
const fn outputs(factor: u8, as_held: bool) -> [Bytes; 2] {
    const fn half(near: u8, far: u8, factor: u8, as_held: bool) -> Bytes {
        let weight = times(times(1 ^ A, near) ^ far, inverse(times(A, A)));
        table!(16, |n| {
            let part = times(weight, inverse(SMALL[n as usize]));
            let mixed = part ^ part.rotate_left(1) ^ part.rotate_left(2) ^ part.rotate_left(3) ^ part.rotate_left(4);
            if as_held { held(times(mixed, factor)) } else { times(mixed, factor) }
        })
    }
    [half(U, T, factor, as_held), half(T, U, factor, as_held)]
}

const S_BOX_CONSTANT: u8 = 0x63;
const TO_HELD: [Bytes; 2] = [table!(16, |n| held(n << 4)), table!(16, |n| held(n))];

// No round shifts the rows. The bytes stay where they are, and the next steps look for them there.

/// Where the byte that belongs at `place` lies after so many rounds.
const fn shifted(place: u8, rounds: u8) -> u8 {
    (place + 4 * (place % 4) * (rounds % 4)) % 16
}

/// The order that undoes those shifts.
const fn unshifted(rounds: u8) -> Bytes {
    table!(16, |n| shifted(n, 4 - rounds % 4))
}

/// The orders that fetch each byte's neighbours in its column: that of the next row, and that of the row before.
const fn neighbours(rounds: u8) -> [Bytes; 2] {
    const fn below(rows: u8, rounds: u8) -> Bytes {
        table!(16, |n| {
            let place = unshifted(rounds)[n as usize];
            shifted(place / 4 * 4 + (place + rows) % 4, rounds)
        })
    }
    [below(1, rounds), below(3, rounds)]
}

static NEIGHBOURS: [[Bytes; 2]; 4] = [neighbours(0), neighbours(1), neighbours(2), neighbours(3)];

/// Blocks that go through each round together, which stay in the processor's first cache.
const GROUP: usize = 256;

const fn vector(bytes: Bytes) -> v128 {
    // SAFETY: both types are 16 bytes, and every pattern is valid in each.
    unsafe { transmute(bytes) }
}

const fn bytes(vector: v128) -> Bytes {
    // SAFETY: as above.
    unsafe { transmute(vector) }
}

/// Every index here is below 16 or above 127, and for those a relaxed swizzle has one meaning.
#[inline(always)]
fn look_up([one, other]: [Bytes; 2], [first, second]: [v128; 2]) -> v128 {
    v128_xor(i8x16_relaxed_swizzle(vector(one), first), i8x16_relaxed_swizzle(vector(other), second))
}

#[inline(always)]
fn nibbles(state: v128) -> [v128; 2] {
    [v128_and(u16x8_shr(state, 4), u8x16_splat(15)), v128_and(state, u8x16_splat(15))]
}

/// The norm over `k + A·i`, and over `k + A·j`. The inverse is linear in their reciprocals.
#[inline(always)]
fn invert(state: v128) -> [v128; 2] {
    let [i, k] = nibbles(state);
    let (j, a_over_k) = (v128_xor(i, k), i8x16_relaxed_swizzle(vector(const { quotients(A) }), k));
    let reciprocal = |nibble| i8x16_relaxed_swizzle(vector(const { quotients(1) }), nibble);
    [
        v128_xor(reciprocal(v128_xor(reciprocal(i), a_over_k)), j),
        v128_xor(reciprocal(v128_xor(reciprocal(j), a_over_k)), i),
    ]
}

#[inline(always)]
fn moved(state: v128, order: Bytes) -> v128 {
    i8x16_relaxed_swizzle(state, vector(order))
}

/// A round is one long chain for each block, and the processor overlaps those of many.
#[inline(never)]
fn round(blocks: &mut [Bytes], &key: &Bytes, &[next_row, row_before]: &[Bytes; 2]) {
    let step = |block: &mut Bytes| {
        let inverted = invert(vector(*block));
        let (once, twice) =
            (look_up(const { outputs(1, true) }, inverted), look_up(const { outputs(2, true) }, inverted));
        let pair = v128_xor(twice, moved(once, next_row));
        *block = bytes(v128_xor(v128_xor(pair, moved(pair, next_row)), v128_xor(moved(once, row_before), vector(key))));
    };
    let (fours, rest) = blocks.as_chunks_mut::<4>();
    fours.iter_mut().for_each(|four| four.iter_mut().for_each(step));
    rest.iter_mut().for_each(step);
}

/// Round keys, each in the form that the state has when it is added.
pub struct Aes(Zeroizing<Vec<Bytes>>);

impl Aes {
    pub fn new(key: &[u8]) -> Self {
        let (words, rounds) = (key.len() / 4, key.len() / 4 + 6);
        let mut keys = Zeroizing::new(vec![[0; BLOCK]; rounds + 1]);
        keys.as_flattened_mut()[..key.len()].copy_from_slice(key);
        let (schedule, _) = keys.as_flattened_mut().as_chunks_mut::<4>();
        let substitute = |word: [u8; 4]| {
            let state = look_up(TO_HELD, nibbles(vector(core::array::from_fn(|place| word[place % 4]))));
            let all = bytes(look_up(const { outputs(1, false) }, invert(state)));
            u32::from_le_bytes(core::array::from_fn(|place| all[place] ^ S_BOX_CONSTANT))
        };
        for place in words..schedule.len() {
            let before = schedule[place - 1];
            let added = match place % words {
                0 => substitute(before).rotate_right(8) ^ u32::from(power(2, (place / words - 1) as u8)),
                4 if words == 8 => substitute(before),
                _ => u32::from_le_bytes(before),
            };
            schedule[place] = (u32::from_le_bytes(schedule[place - words]) ^ added).to_le_bytes();
        }
        for (number, key) in keys.iter_mut().enumerate().skip(1) {
            let plain = v128_xor(vector(*key), u8x16_splat(S_BOX_CONSTANT));
            *key = bytes(if number == rounds {
                plain
            } else {
                moved(look_up(TO_HELD, nibbles(plain)), unshifted(number as u8))
            });
        }
        Self(keys)
    }

    pub fn encrypt(&self, block: Block) -> Block {
        let mut blocks = [block.bytes()];
        self.encrypt_in_place(&mut blocks);
        Block::read(&blocks[0])
    }

    pub(super) fn encrypt_list(&self, blocks: &[u8]) -> Vec<u8> {
        let mut encrypted = blocks.to_vec();
        encrypted.as_chunks_mut().0.chunks_mut(GROUP).for_each(|group| self.encrypt_in_place(group));
        encrypted
    }

    #[inline(never)]
    fn encrypt_in_place(&self, blocks: &mut [Bytes]) {
        let &[first, ref middle @ .., last] = &self.0[..] else { unreachable!("AES has at least ten rounds") };
        for block in blocks.iter_mut() {
            *block = bytes(look_up(TO_HELD, nibbles(v128_xor(vector(*block), vector(first)))));
        }
        for (key, number) in middle.iter().zip(1..) {
            round(blocks, key, &NEIGHBOURS[number % 4]);
        }
        // Ten and fourteen rounds leave the rows shifted twice, and twelve as they were.
        let order = if middle.len() % 4 == 1 { const { unshifted(2) } } else { const { unshifted(0) } };
        for block in blocks {
            let inverted = invert(moved(vector(*block), order));
            *block = bytes(v128_xor(look_up(const { outputs(1, false) }, inverted), vector(last)));
        }
    }
}
