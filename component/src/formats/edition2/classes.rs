//! The classes of edition 2: the frozen ones, cut by a `charset` and by the marks that follow a letter.
//!
//! A class is put together when a value first needs it.

use alloc::collections::BTreeMap;

use crate::ff1::Radix;
use crate::formats::Alphabet;
use crate::formats::tables::{CLASSES, COMBINING_CLASSES, COMPOSING_BASES, COMPOSING_MARKS, Table};
use crate::prelude::*;

pub const DIGIT: u32 = 0;
pub const UPPER: u32 = 1;
pub const LOWER: u32 = 2;
pub const NONZERO: u32 = 3;
pub const DIGIT_OR_UPPER: u32 = 4;
pub const ALPHABET: u32 = 5;
pub const ALPHABET_BUT_ZERO: u32 = 6;
const FIXED: [&[(u32, u32)]; 5] =
    [&[(0x30, 0x39)], &[(0x41, 0x5a)], &[(0x61, 0x7a)], &[(0x31, 0x39)], &[(0x30, 0x39), (0x41, 0x5a)]];
/// Between groups, more classes than this are forgotten.
const MOST_REMEMBERED: usize = 2048;

pub struct Class {
    /// With `size`, this names the class in a tweak.
    pub first: u32,
    pub size: u32,
    radix: Radix,
    runs: Vec<Run>,
    /// The marks that compose with some member, a bit for each. None until it matters.
    composing: Option<u128>,
}

/// Consecutive code points, the first of which has `numeral`.
struct Run {
    first: u32,
    last: u32,
    numeral: u32,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Origin {
    Table(u32),
    Charset(u32),
    Narrowed { class: u32, marks: u128, composes: bool },
}

#[derive(Default)]
pub struct Classes {
    all: Vec<Class>,
    by_origin: BTreeMap<Origin, u32>,
}

impl Class {
    #[inline(never)]
    fn new(stretches: &[(u32, u32)]) -> Self {
        let mut size = 0;
        let numbered = |&(first, last): &(u32, u32)| {
            size += last - first + 1;
            Run { first, last, numeral: size - (last - first + 1) }
        };
        let runs: Vec<_> = stretches.iter().map(numbered).collect();
        Self { first: runs[0].first, size, radix: Radix::new(size.max(2)), runs, composing: None }
    }

    /// Takes the last numeral off `chunk`.
    #[inline(always)]
    pub fn pop_numeral(&self, chunk: &mut u32) -> u32 {
        if self.size == 1 { 0 } else { self.radix.pop_numeral(chunk) }
    }

    #[inline(always)]
    pub fn point(&self, numeral: u32) -> u32 {
        if self.runs.len() == 1 { self.first + numeral } else { self.search_point(numeral) }
    }

    #[inline(never)]
    fn search_point(&self, numeral: u32) -> u32 {
        let run = &self.runs[self.runs.partition_point(|run| run.numeral <= numeral) - 1];
        run.first + numeral - run.numeral
    }

    /// `character` is a member, and the members ascend.
    #[inline(never)]
    pub fn numeral(&self, character: char) -> u32 {
        let run = &self.runs[self.runs.partition_point(|run| run.last < character.into())];
        run.numeral + u32::from(character) - run.first
    }

    fn stretches(&self) -> impl Iterator<Item = (u32, u32)> {
        self.runs.iter().map(|run| (run.first, run.last))
    }
}

impl Classes {
    /// Comes before any use, with the policy's alphabet if it has one.
    #[inline(always)]
    pub fn prepare(&mut self, alphabet: Option<&Alphabet>) {
        if self.all.is_empty() {
            self.add_fixed(alphabet);
        }
    }

    #[cold]
    #[inline(never)]
    fn add_fixed(&mut self, alphabet: Option<&Alphabet>) {
        self.all.extend(FIXED.map(Class::new));
        let Some(alphabet) = alphabet else { return };
        for left_out in [None, Some('0')] {
            let members = (0..alphabet.radix.get()).map(|numeral| alphabet.character(numeral));
            let mut stretches: Vec<(u32, u32)> = Vec::new();
            for point in members.filter(|&member| Some(member) != left_out).map(u32::from) {
                match stretches.last_mut() {
                    Some((_, last)) if *last + 1 == point => *last = point,
                    _ => stretches.push((point, point)),
                }
            }
            self.all.push(Class::new(&stretches));
        }
    }

    /// No slot may be in use.
    #[inline]
    pub fn bound_memory(&mut self) {
        if self.all.len() > MOST_REMEMBERED {
            *self = Self::default();
        }
    }

    #[inline(always)]
    pub fn get(&self, class: u32) -> &Class {
        &self.all[class as usize]
    }

    /// The class of a character outside ASCII, unless it is punctuation, a space or a symbol.
    #[inline(never)]
    pub fn of(&mut self, character: char, charset: Option<&Table>) -> Option<u32> {
        let origin = match charset.map_or(0, |charset| charset.get(character)) {
            0 => Origin::Table(Some(CLASSES.get(character)).filter(|&line| line > 0)?),
            line => Origin::Charset(line),
        };
        Some(self.find(origin, charset))
    }

    /// The members of `class` that are as `base` in whether NFC would join them to one of `marks`.
    #[inline(never)]
    pub fn narrowed(&mut self, class: u32, base: char, marks: u128) -> u32 {
        let whole = &mut self.all[class as usize];
        let composing = whole.composing.unwrap_or_else(|| {
            let reaches = |bases: &Table| !select(&mut whole.stretches(), &[bases], true).is_empty();
            COMPOSING_BASES.iter().enumerate().map(|(mark, bases)| u128::from(reaches(bases)) << mark).sum()
        });
        whole.composing = Some(composing);
        match marks & composing {
            0 => class,
            marks => {
                let composes = bases_of(marks).any(|bases| bases.get(base) != 0);
                self.find(Origin::Narrowed { class, marks, composes }, None)
            }
        }
    }

    #[inline(never)]
    fn find(&mut self, origin: Origin, charset: Option<&Table>) -> u32 {
        self.by_origin.get(&origin).copied().unwrap_or_else(|| self.add(origin, charset))
    }

    #[cold]
    #[inline(never)]
    fn add(&mut self, origin: Origin, charset: Option<&Table>) -> u32 {
        let stretches = match origin {
            Origin::Table(line) => select(&mut CLASSES.stretches_of(line), charset.as_slice(), false),
            Origin::Charset(line) => charset.iter().flat_map(|charset| charset.stretches_of(line)).collect(),
            Origin::Narrowed { class, marks, composes } => {
                select(&mut self.get(class).stretches(), &bases_of(marks).collect::<Vec<_>>(), composes)
            }
        };
        let class = self.all.len() as u32;
        self.all.push(Class::new(&stretches));
        self.by_origin.insert(origin, class);
        class
    }
}

/// The composing marks at the start of `after` that NFC would try to join to the character before it.
#[inline(never)]
pub fn reaching_marks(after: &str) -> u128 {
    let (mut marks, mut highest) = (0, None);
    // No mark lies below U+0300.
    for character in after.chars().take_while(|&character| character >= '\u{300}') {
        let combining = COMBINING_CLASSES.get(character);
        if highest.is_none_or(|highest| highest < combining) {
            marks |= COMPOSING_MARKS.get(character).checked_sub(1).map_or(0, |mark| 1 << mark);
            highest = Some(combining);
        }
        if combining == 0 {
            break;
        }
    }
    marks
}

fn bases_of(marks: u128) -> impl Iterator<Item = &'static Table> {
    COMPOSING_BASES.iter().enumerate().filter(move |(mark, _)| marks >> mark & 1 == 1).map(|(_, bases)| bases)
}

/// What of `stretches` is in one of `tables`, or else what is in none.
#[inline(never)]
fn select(stretches: &mut dyn Iterator<Item = (u32, u32)>, tables: &[&Table], inside: bool) -> Vec<(u32, u32)> {
    let mut selected = Vec::new();
    for (mut point, last) in stretches {
        while point <= last {
            let found = tables.iter().map(|table| table.stretch(point));
            let (is_inside, end) =
                found.fold((false, last), |(any, end), (number, to)| (any || number != 0, end.min(to)));
            selected.extend((is_inside == inside).then_some((point, end)));
            point = end + 1;
        }
    }
    selected
}
