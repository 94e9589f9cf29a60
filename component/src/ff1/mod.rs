//! FF1 (NIST SP 800-38G) over many values at once.
//!
//! Values are queued as lanes and go through each round together, so a round costs one call to the
//! host. There are four kernels, by size: `words`, `long_words`, `bits` and `wide`. All compute the same function.

mod bits;
mod lockstep;
mod long_words;
mod modulus;
mod natural;
mod radix;
mod rank;
mod shapes;
mod tweak_mac;
mod wide;
mod words;

use alloc::rc::Rc;

use self::bits::BitLane;
use self::long_words::{LongLane, LongShape};
pub use self::natural::Natural;
pub use self::radix::{CHUNK_LIMIT, Radix};
pub use self::rank::Rank;
use self::shapes::{Name, Shape, Shapes};
use self::tweak_mac::{Header, TweakMacs};
use self::wide::{WideLane, WideShape};
use self::words::{WordLane, WordShape};
use crate::block_cipher::Aes;
use crate::prelude::*;

const ROUNDS: u32 = 10;
/// FF1 needs at least 100 messages.
const FEWEST_BITS: usize = 7;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    Encrypt,
    Decrypt,
}

/// Names a queued value until the queue is cleared.
#[derive(Clone, Copy)]
pub enum Ticket {
    Words(u32),
    LongWords(u32),
    Bits(u32),
    LongBits(u32),
    Wide(u32),
}

/// One key, and the values that wait for it. All numerals given to one cipher have one radix.
pub struct Cipher {
    aes: Aes,
    macs: TweakMacs,
    /// By length.
    word_shapes: Vec<WordShape>,
    long_shapes: Vec<LongShape>,
    wide_shapes: Vec<Rc<WideShape>>,
    known: Shapes,
    /// Lanes of `bits` whose shapes become known once their tweaks are encrypted, each with its origin.
    learning: Vec<(Name, i64, u32)>,
    words: Vec<WordLane>,
    long_words: Vec<LongLane>,
    bits: Vec<BitLane<u64>>,
    long_bits: Vec<BitLane<u128>>,
    wide: Vec<WideLane>,
}

impl Cipher {
    pub fn new(key: &[u8]) -> Self {
        Self {
            aes: Aes::new(key),
            macs: TweakMacs::new(),
            word_shapes: Vec::new(),
            long_shapes: Vec::new(),
            wide_shapes: Vec::new(),
            known: Shapes::default(),
            learning: Vec::new(),
            words: Vec::new(),
            long_words: Vec::new(),
            bits: Vec::new(),
            long_bits: Vec::new(),
            wide: Vec::new(),
        }
    }

    /// Queues `len` numerals, given as the numbers that their halves spell. `len` fits in words.
    #[inline(always)]
    pub fn queue_halves(&mut self, radix: &Radix, len: usize, halves: [u64; 2], tweak: &[u8]) -> Ticket {
        let ticket = Ticket::Words(self.words.len() as u32);
        let lane = self.word_lane(radix, len, halves, tweak, ticket);
        self.words.push(lane);
        ticket
    }

    /// As `queue_halves`, `run` and `halves` on an empty queue, without the queue.
    #[inline]
    pub fn apply_to_halves(
        &mut self,
        direction: Direction,
        radix: &Radix,
        len: usize,
        halves: [u64; 2],
        tweak: &[u8],
    ) -> [u64; 2] {
        let mut lane = self.word_lane(radix, len, halves, tweak, Ticket::Words(0));
        if self.macs.has_pending() {
            self.macs.finish(&self.aes, |_, state| lane.base = lane.base ^ state);
        }
        words::permute_one(&self.aes, direction, &self.word_shapes[len], lane.base, lane.halves)
    }

    /// As `queue_halves`, where `len` is too long for words and fits long ones.
    #[inline(never)]
    pub fn queue_long_halves(&mut self, radix: &Radix, len: usize, halves: [u128; 2], tweak: &[u8]) -> Ticket {
        if self.long_shapes.get(len).is_none_or(|shape| shape.half_bytes == 0) {
            self.add_long_shape(radix, len);
        }
        let header = Header { radix: radix.get(), len, half_bytes: self.long_shapes[len].half_bytes };
        let ticket = Ticket::LongWords(self.long_words.len() as u32);
        self.long_words.push(LongLane { halves, base: self.macs.begin(&self.aes, header, tweak, ticket), len });
        ticket
    }

    #[inline(never)]
    pub fn queue_numerals(&mut self, radix: &Radix, numerals: &[u32], tweak: &[u8]) -> Ticket {
        let len = numerals.len();
        let (left, right) = numerals.split_at(len / 2);
        if len <= radix.longest_in_words() {
            return self.queue_halves(radix, len, [radix.read_word(left), radix.read_word(right)], tweak);
        }
        if len <= radix.longest_in_long_words() {
            return self.queue_long_halves(radix, len, [radix.read_long(left), radix.read_long(right)], tweak);
        }
        self.queue_wide(radix, len, [radix.read_natural(left), radix.read_natural(right)], None, tweak)
    }

    /// How many bits a rank is permuted as, if the last has `bits`.
    #[inline(always)]
    pub fn rank_len(bits: usize) -> usize {
        bits.max(FEWEST_BITS)
    }

    /// Queues a number of at most `last`. It is permuted as bits until it is at most `last` again.
    #[inline(always)]
    pub fn queue_rank(&mut self, rank: Rank, last: Rank, tweak: &[u8]) -> Ticket {
        let len = Self::rank_len(last.bits());
        let is_long = len > 2 * u64::BITS as usize;
        let ticket =
            if is_long { Ticket::LongBits(self.long_bits.len() as u32) } else { Ticket::Bits(self.bits.len() as u32) };
        let base = self.macs.begin(&self.aes, Header { radix: 2, len, half_bytes: len.div_ceil(16) }, tweak, ticket);
        if is_long {
            self.long_bits.push(BitLane::new(len, base, rank, last));
        } else {
            self.bits.push(BitLane::new(len, base, rank, last));
        }
        ticket
    }

    /// Asks that the tweak and the last rank of a queued rank be known by `name` from the next run on.
    #[inline(always)]
    pub fn learn<const WORDS: usize>(&mut self, name: [u64; WORDS], origin: i64, ticket: Ticket) {
        if let Ticket::Bits(lane) = ticket {
            self.learning.push((shapes::padded(name), origin, lane));
        }
    }

    /// The place of a shape until the next run, unless it was never learned or has been forgotten.
    #[inline(always)]
    pub fn find_shape<const WORDS: usize>(&self, name: [u64; WORDS]) -> Option<usize> {
        self.known.find(name)
    }

    /// The origin and the last rank of a shape whose ranks fit a word.
    #[inline(always)]
    pub fn range_of(&self, shape: usize) -> (i64, u64) {
        (self.known.at(shape).origin, self.known.at(shape).last[0])
    }

    /// As `queue_rank` with the shape's last rank and tweak.
    #[inline(always)]
    pub fn queue_in_shape(&mut self, shape: usize, Rank([low, high, _]): Rank) -> Ticket {
        Ticket::Bits(self.push_in_shape(shape, low, high))
    }

    #[inline(never)]
    fn push_in_shape(&mut self, shape: usize, low: u64, high: u64) -> u32 {
        let (shape, lane) = (self.known.at(shape), self.bits.len() as u32);
        let last = Rank([shape.last[0], shape.last[1], 0]);
        self.bits.push(BitLane::new(Self::rank_len(last.bits()), shape.base, Rank([low, high, 0]), last));
        lane
    }

    #[inline(never)]
    fn store_learned(&mut self) {
        for (name, origin, lane) in self.learning.drain(..) {
            let lane = &self.bits[lane as usize];
            let Rank([low, high, _]) = lane.last();
            self.known.store(&Shape { name, base: lane.base, last: [low, high], origin });
        }
    }

    /// As `queue_rank`, where `last` is too large for a `Rank`.
    #[inline(never)]
    pub fn queue_wide_rank(&mut self, rank: &Natural, last: &Natural, tweak: &[u8]) -> Ticket {
        let (len, right_len) = (last.bits(), last.bits().div_ceil(2));
        self.queue_wide(&Radix::new(2), len, rank.split(right_len), Some(last.split(right_len)), tweak)
    }

    /// Permutes every queued value.
    #[inline(never)]
    pub fn run(&mut self, direction: Direction) {
        if self.macs.has_pending() {
            self.macs.finish(
                &self.aes,
                #[inline(always)]
                |ticket, state| {
                    let base = match ticket {
                        Ticket::Words(lane) => &mut self.words[lane as usize].base,
                        Ticket::LongWords(lane) => &mut self.long_words[lane as usize].base,
                        Ticket::Bits(lane) => &mut self.bits[lane as usize].base,
                        Ticket::LongBits(lane) => &mut self.long_bits[lane as usize].base,
                        Ticket::Wide(lane) => &mut self.wide[lane as usize].base,
                    };
                    *base = *base ^ state;
                },
            );
        }
        if !self.words.is_empty() {
            words::permute(&self.aes, direction, &self.word_shapes, &mut self.words);
        }
        if !self.long_words.is_empty() {
            long_words::permute(&self.aes, direction, &self.long_shapes, &mut self.long_words);
        }
        if !self.learning.is_empty() {
            self.store_learned();
        }
        if !self.bits.is_empty() {
            bits::permute(&self.aes, direction, &mut self.bits);
        }
        if !self.long_bits.is_empty() {
            bits::permute(&self.aes, direction, &mut self.long_bits);
        }
        if !self.wide.is_empty() {
            wide::permute(&self.aes, direction, &mut self.wide);
        }
    }

    /// Permutes one result of `queue_rank` once more, for a format that walks past some ranks. It has at most 128 bits.
    #[cold]
    #[inline(never)]
    pub fn run_again(&mut self, direction: Direction, ticket: Ticket) {
        let Ticket::Bits(lane) = ticket else { unreachable!() };
        bits::permute(&self.aes, direction, core::slice::from_mut(&mut self.bits[lane as usize]));
    }

    #[inline]
    pub fn halves(&self, ticket: Ticket) -> [u64; 2] {
        let Ticket::Words(lane) = ticket else { unreachable!() };
        self.words[lane as usize].halves
    }

    #[inline]
    pub fn long_halves(&self, ticket: Ticket) -> [u128; 2] {
        let Ticket::LongWords(lane) = ticket else { unreachable!() };
        self.long_words[lane as usize].halves
    }

    #[inline(never)]
    pub fn take_numerals(&mut self, ticket: Ticket, radix: &Radix, numerals: &mut [u32]) {
        let (left, right) = numerals.split_at_mut(numerals.len() / 2);
        if let Ticket::Wide(lane) = ticket {
            let halves = &mut self.wide[lane as usize].halves;
            radix.write_natural(&mut halves[0], left);
            radix.write_natural(&mut halves[1], right);
        } else if let Ticket::LongWords(_) = ticket {
            let halves = self.long_halves(ticket);
            radix.write_long(halves[0], left);
            radix.write_long(halves[1], right);
        } else {
            let halves = self.halves(ticket);
            radix.write_word(halves[0], left);
            radix.write_word(halves[1], right);
        }
    }

    #[inline(always)]
    pub fn rank(&self, ticket: Ticket) -> Rank {
        match ticket {
            Ticket::Bits(lane) => self.bits[lane as usize].rank(),
            Ticket::LongBits(lane) => self.long_bits[lane as usize].rank(),
            Ticket::Words(_) | Ticket::LongWords(_) | Ticket::Wide(_) => unreachable!(),
        }
    }

    /// The result of `queue_rank` or of `queue_wide_rank`.
    #[inline(never)]
    pub fn write_rank(&self, ticket: Ticket, rank: &mut Natural) {
        match ticket {
            Ticket::Wide(lane) => self.wide[lane as usize].write_rank(rank),
            _ => rank.set(self.rank(ticket)),
        }
    }

    #[inline(never)]
    pub fn clear(&mut self) {
        self.macs.clear();
        self.learning.clear();
        self.words.clear();
        self.long_words.clear();
        self.bits.clear();
        self.long_bits.clear();
        self.wide.clear();
    }

    #[inline(always)]
    fn word_lane(&mut self, radix: &Radix, len: usize, halves: [u64; 2], tweak: &[u8], ticket: Ticket) -> WordLane {
        let half_bytes = match self.word_shapes.get(len) {
            Some(&WordShape { half_bytes: half_bytes @ 1.., .. }) => half_bytes,
            _ => self.add_word_shape(radix, len),
        };
        let header = Header { radix: radix.get(), len, half_bytes };
        WordLane { halves, base: self.macs.begin(&self.aes, header, tweak, ticket), len }
    }

    /// Returns its `half_bytes`.
    #[cold]
    #[inline(never)]
    fn add_word_shape(&mut self, radix: &Radix, len: usize) -> usize {
        self.word_shapes.resize(radix.longest_in_words() + 1, WordShape::default());
        self.word_shapes[len] = WordShape::new(radix.get(), len);
        self.word_shapes[len].half_bytes
    }

    #[cold]
    #[inline(never)]
    fn add_long_shape(&mut self, radix: &Radix, len: usize) {
        self.long_shapes.resize(radix.longest_in_long_words() + 1, LongShape::default());
        self.long_shapes[len] = LongShape::new(radix.get(), len);
    }

    #[inline(never)]
    fn queue_wide(
        &mut self,
        radix: &Radix,
        len: usize,
        halves: [Natural; 2],
        last: Option<[Natural; 2]>,
        tweak: &[u8],
    ) -> Ticket {
        const SHAPE_SLOTS: usize = 256;
        let slot = len % SHAPE_SLOTS;
        if !self.wide_shapes.get(slot).is_some_and(|shape| shape.radix == radix.get() && shape.len == len) {
            let shape = Rc::new(WideShape::new(radix, len));
            self.wide_shapes.resize(SHAPE_SLOTS, shape.clone());
            self.wide_shapes[slot] = shape;
        }
        let shape = self.wide_shapes[slot].clone();
        let ticket = Ticket::Wide(self.wide.len() as u32);
        let header = Header { radix: radix.get(), len, half_bytes: shape.half_bytes };
        let base = self.macs.begin(&self.aes, header, tweak, ticket);
        self.wide.push(WideLane { halves, base, shape, last });
        ticket
    }
}

impl Direction {
    /// The number of the round that comes at `step`. Round `i` changes half `i % 2` by the other.
    #[inline(always)]
    fn round(self, step: u32) -> u32 {
        if self == Self::Encrypt { step } else { ROUNDS - 1 - step }
    }
}
