//! GHASH, from tables while a key is in steady use, as wasm has no carry-less multiplication.
//!
//! In a run of eight blocks each is multiplied by its own power of the hash key. So the tables are
//! indexed by the ciphertext, the associated data and their lengths, never by anything that depends on
//! the key. The `ghash` crate, which takes constant time, joins the runs of a long message.

use ghash::GHash;
use ghash::universal_hash::UniversalHash;
use zeroize::Zeroizing;

use crate::block_cipher::{BLOCK, Block};
use crate::prelude::*;

const RUN_BLOCKS: usize = 8;
const RUN_BYTES: usize = RUN_BLOCKS * BLOCK;
const WORD: usize = 8;
/// Blocks in a row after which tables repay their making.
const BLOCKS_BEFORE_TABLES: usize = 256;

/// An element of the field, as its bytes lie in memory.
pub type Element = [u64; 2];

/// For one byte of a run, the products of its high and of its low four bits.
type Place = [[Element; 16]; 2];

pub struct HashKey {
    plain: GHash,
    blocks_seen: usize,
    tables: Option<Box<Tables>>,
}

impl HashKey {
    pub fn new(key: &[u8; BLOCK]) -> Self {
        Self { plain: GHash::new(key.into()), blocks_seen: 0, tables: None }
    }

    /// Tells of blocks to come.
    #[inline]
    pub fn expect(&mut self, blocks: usize) {
        if self.tables.is_none() {
            self.blocks_seen += blocks;
            self.tables = (self.blocks_seen >= BLOCKS_BEFORE_TABLES).then(Tables::new);
        }
    }

    /// Frees the tables, which take 64 KiB, until the key is in steady use again.
    #[inline]
    pub fn rest(&mut self) {
        (self.blocks_seen, self.tables) = (0, None);
    }

    /// XORs the hash into `sum`.
    #[inline(always)]
    pub fn add_hash(&mut self, associated: &[u8], ciphertext: &[u8], sum: &mut Element) {
        match &mut self.tables {
            Some(tables) => tables.add_hash(&self.plain, associated, ciphertext, sum),
            None => add_plain_hash(&self.plain, associated, ciphertext, sum),
        }
    }
}

#[inline(never)]
fn add_plain_hash(key: &GHash, associated: &[u8], ciphertext: &[u8], sum: &mut Element) {
    let mut ghash = key.clone();
    for part in [associated, ciphertext, &lengths_block([associated.len(), ciphertext.len()])] {
        absorb(&mut ghash, part);
    }
    *sum = add(*sum, element(&ghash.finalize().0));
}

struct Tables {
    /// A block's worth for each power of the key, the first power last, as a run's blocks take them.
    places: Zeroizing<Vec<Place>>,
    /// How many powers have been filled in.
    powers: usize,
    /// Keyed by the highest of them.
    by_highest_power: GHash,
    /// The lengths of the last message, and their share in its hash.
    lengths: [usize; 2],
    lengths_share: Zeroizing<Element>,
}

impl Tables {
    #[cold]
    #[inline(never)]
    fn new() -> Box<Self> {
        Box::new(Self {
            places: Zeroizing::new(vec![[[[0; 2]; 16]; 2]; RUN_BYTES]),
            powers: 0,
            by_highest_power: GHash::new(&Default::default()),
            lengths: [0; 2],
            lengths_share: Zeroizing::default(),
        })
    }

    #[inline(always)]
    fn add_hash(&mut self, key: &GHash, associated: &[u8], ciphertext: &[u8], sum: &mut Element) {
        let [front, back] = [associated, ciphertext].map(|part| part.len().next_multiple_of(BLOCK));
        if self.lengths != [associated.len(), ciphertext.len()] {
            self.prepare(key, [associated.len(), ciphertext.len()], (front + back) / BLOCK + 1);
        }
        *sum = add(*sum, *self.lengths_share);
        let Some(start) = (RUN_BYTES - BLOCK).checked_sub(front + back) else {
            return self.add_runs([associated, ciphertext], front + back + BLOCK, sum);
        };
        if !associated.is_empty() {
            add_products(&self.places[start..], associated, sum);
        }
        add_products(&self.places[start + front..], ciphertext, sum);
    }

    #[inline(never)]
    fn prepare(&mut self, key: &GHash, lengths: [usize; 2], blocks: usize) {
        while self.powers < blocks.min(RUN_BLOCKS) {
            self.add_power(key);
        }
        // A length in bits fits the last four bytes of its word.
        let share = |end: usize, len: usize| {
            let bytes = (8 * len as u32).to_be_bytes();
            self.places[end - 4..end]
                .iter()
                .zip(bytes)
                .fold([0; 2], |sum, (place, byte)| add(sum, product(place, byte)))
        };
        *self.lengths_share = add(share(RUN_BYTES - WORD, lengths[0]), share(RUN_BYTES, lengths[1]));
        self.lengths = lengths;
    }

    /// For a message of `padded_len` bytes with its lengths, taken as if zeros filled up its first run.
    #[inline(never)]
    fn add_runs(&self, parts: [&[u8]; 2], padded_len: usize, sum: &mut Element) {
        let (mut earlier_runs, mut run) = (self.by_highest_power.clone(), [0; 2]);
        let mut at = padded_len.next_multiple_of(RUN_BYTES) - padded_len;
        for mut part in parts {
            while !part.is_empty() {
                let (piece, rest) = part.split_at(part.len().min(RUN_BYTES - at));
                add_products(&self.places[at..], piece, &mut run);
                (part, at) = (rest, (at + piece.len().next_multiple_of(BLOCK)) % RUN_BYTES);
                if at == 0 {
                    absorb(&mut earlier_runs, core::mem::take(&mut run).map(u64::to_ne_bytes).as_flattened());
                }
            }
        }
        *sum = add(add(*sum, run), element(&earlier_runs.finalize().0));
    }

    #[cold]
    #[inline(never)]
    fn add_power(&mut self, key: &GHash) {
        self.powers += 1;
        // The hash of a one followed by zero blocks is a power of the key.
        let mut message = [0; RUN_BYTES];
        message[0] = 0x80;
        let mut ghash = key.clone();
        absorb(&mut ghash, &message[..self.powers * BLOCK]);
        let power = Zeroizing::new(ghash.finalize().0);
        self.by_highest_power = GHash::new((&*power).into());

        let mut term = u128::from_be_bytes(*power);
        for products in self.places[RUN_BYTES - self.powers * BLOCK..][..BLOCK].as_flattened_mut() {
            for bit in [8, 4, 2, 1] {
                let stored = element(&term.to_be_bytes());
                for higher in (0..16).step_by(2 * bit) {
                    products[higher + bit] = add(products[higher], stored);
                }
                term = term >> 1 ^ ((term & 1).wrapping_neg() & 0xe1 << 120);
            }
        }
    }
}

/// Adds the share of `bytes` in the hash.
///
/// Each turn of a loop pays for the host's time limit, and HotSpot stops inlining a function's
/// loads at about forty. Four bytes a turn suits both.
#[inline(never)]
fn add_products(places: &[Place], bytes: &[u8], sum: &mut Element) {
    let (quads, tail) = bytes.as_chunks::<4>();
    let mut total = *sum;
    for (places, quad) in places.as_chunks::<4>().0.iter().zip(quads) {
        for (places, pair) in places.as_chunks::<2>().0.iter().zip(quad.as_chunks::<2>().0) {
            total = add(add(total, product(&places[0], pair[0])), product(&places[1], pair[1]));
            settle(total, sum);
        }
    }
    if !tail.is_empty() {
        add_few_products(&places[4 * quads.len()..], tail, sum);
    }
}

#[inline(never)]
fn add_few_products(places: &[Place], bytes: &[u8], sum: &mut Element) {
    *sum = places.iter().zip(bytes).take(3).fold(*sum, |sum, (place, &byte)| add(sum, product(place, byte)));
}

/// Cranelift puts arithmetic off until a store needs it, and meanwhile spills all that it has loaded.
#[inline(always)]
fn settle(total: Element, sum: &mut Element) {
    for (word, place) in total.into_iter().zip(sum) {
        // SAFETY: `place` is a unique reference.
        unsafe { core::ptr::write_volatile(place, word) }
    }
}

#[inline(always)]
fn product(place: &Place, byte: u8) -> Element {
    add(place[0][usize::from(byte >> 4)], place[1][usize::from(byte & 15)])
}

#[inline(always)]
fn add(first: Element, second: Element) -> Element {
    [first[0] ^ second[0], first[1] ^ second[1]]
}

#[inline(always)]
pub fn element(bytes: &[u8; BLOCK]) -> Element {
    let (words, _) = bytes.as_chunks();
    [u64::from_ne_bytes(words[0]), u64::from_ne_bytes(words[1])]
}

fn lengths_block([associated, ciphertext]: [usize; 2]) -> [u8; BLOCK] {
    Block { high: 8 * associated as u64, low: 8 * ciphertext as u64 }.bytes()
}

#[inline(never)]
fn absorb(ghash: &mut GHash, bytes: &[u8]) {
    ghash.update_padded(bytes);
}
