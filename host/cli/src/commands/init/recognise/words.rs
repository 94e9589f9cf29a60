//! Reads the word lists, and takes a column's name apart into the words that they know.

use std::collections::HashMap;
use std::sync::LazyLock;

pub static HEADERS: LazyLock<Words> = LazyLock::new(|| Words::read(include_str!("headers.txt")));
pub static VALUES: LazyLock<Words> = LazyLock::new(|| Words::read(include_str!("values.txt")));

/// From this length on, a word is hardly ever part of another by chance.
const TELLING_LETTERS: usize = 6;
const SHORTEST_GUESS: usize = 4;
const LONGEST_WORD: usize = 32;
/// Beyond this, a name is a sentence, and its start must do.
const LONGEST_NAME: usize = 200;

const ACCENTED: [(&str, &str); 17] = [
    ("àáâãäåą", "a"),
    ("çćč", "c"),
    ("èéêëęě", "e"),
    ("ìíîï", "i"),
    ("ł", "l"),
    ("ñń", "n"),
    ("òóôõöø", "o"),
    ("śš", "s"),
    ("ùúûü", "u"),
    ("ýÿ", "y"),
    ("źżž", "z"),
    ("ß", "ss"),
    ("œ", "oe"),
    ("æ", "ae"),
    ("ĳ", "ij"),
    ("ё", "е"),
    ("й", "и"),
];

pub struct Words {
    whole: HashMap<String, Word>,
    /// `None` where one may stand for words of different sections.
    abbreviations: HashMap<String, Option<Word>>,
}

/// One word of a name. A word that no list has is in the section `""`.
#[derive(Clone, Copy, Default)]
pub struct Word {
    pub section: &'static str,
    /// Whether it has other meanings too.
    pub is_weak: bool,
    is_stem: bool,
    /// Whether we only guess that it stands for a known word.
    pub is_guess: bool,
    /// Whether it says little, as the `c` of `c_name` does.
    pub is_short: bool,
    /// How many dots stand before it.
    pub depth: usize,
}

/// The letters of a text, in lower case and without accents.
#[derive(Default)]
struct Letters {
    letters: Vec<char>,
    /// Whether a word starts at each letter. The end counts as a start.
    starts: Vec<bool>,
    depths: Vec<usize>,
}

impl Letters {
    /// Words end at signs, digits and humps. In scripts without spaces, one may end anywhere.
    fn new(text: &str) -> Self {
        let is_mark = |c: &char| ('\u{300}'..='\u{36f}').contains(c);
        let chars: Vec<char> = text.chars().filter(|c| !is_mark(c)).take(LONGEST_NAME).collect();
        let is_letter = |c: char| c.is_alphabetic() && !matches!(c, 'º' | 'ª');
        let (mut all, mut depth) = (Self::default(), 0);
        for (index, &c) in chars.iter().enumerate() {
            depth += usize::from(c == '.');
            if !is_letter(c) {
                continue;
            }
            let before = index.checked_sub(1).map_or(' ', |index| chars[index]);
            let ends_capitals = before.is_uppercase() && chars.get(index + 1).is_some_and(|next| next.is_lowercase());
            let is_hump = c.is_uppercase() && (before.is_lowercase() || ends_capitals);
            let mut is_start = !is_letter(before) || is_hump || is_unspaced(c) || is_unspaced(before);
            for lower in c.to_lowercase() {
                let plain = ACCENTED.iter().find(|(accented, _)| !lower.is_ascii() && accented.contains(lower));
                for letter in plain.map_or(&*lower.encode_utf8(&mut [0; 4]), |(_, plain)| plain).chars() {
                    all.letters.push(letter);
                    all.starts.push(std::mem::take(&mut is_start));
                    all.depths.push(depth);
                }
            }
        }
        all.starts.push(true);
        all
    }

    fn text(&self, from: usize, to: usize) -> String {
        self.letters[from..to].iter().collect()
    }

    fn next_start(&self, from: usize) -> usize {
        (from + 1..self.letters.len()).find(|&index| self.starts[index]).unwrap_or(self.letters.len())
    }

    fn word(&self, from: usize, to: usize, entry: Option<Word>) -> Word {
        let is_short = to - from <= 3 && !is_unspaced(self.letters[from]);
        Word { is_short, depth: self.depths[to - 1], ..entry.unwrap_or_default() }
    }
}

/// Han, kana and Hangul.
pub fn is_unspaced(c: char) -> bool {
    matches!(c, '\u{3040}'..='\u{9fff}' | '\u{ac00}'..='\u{d7a3}')
}

/// The words of a value, as the lists spell them.
pub fn plain_words(text: &str) -> Vec<String> {
    let letters = Letters::new(text);
    let starts = (0..letters.letters.len()).filter(|&index| letters.starts[index]);
    starts.map(|start| letters.text(start, letters.next_start(start))).collect()
}

/// The starts of a word, alone, with its last two letters, or with the rest but for its vowels. Of a phrase, they
/// reach into its last word.
fn abbreviations(words: &[String]) -> Vec<String> {
    let letters: Vec<char> = words.concat().chars().collect();
    if letters.len() < TELLING_LETTERS || is_unspaced(letters[0]) {
        return Vec::new();
    }
    let before_last = letters.len() - words.last().map_or(0, |last| last.chars().count());
    let mut all: Vec<String> = Vec::new();
    for kept in 1..letters.len() {
        let (start, rest) = letters.split_at(kept);
        all.push(start.iter().chain(rest.iter().filter(|c| !"aeiouаеиоуыэюя".contains(**c))).collect());
        if kept >= SHORTEST_GUESS.max(before_last + 2) {
            all.push(start.iter().collect());
            all.push(start.iter().chain(&rest[rest.len().saturating_sub(2)..]).collect());
        }
    }
    all.retain(|short| short.chars().count() >= SHORTEST_GUESS);
    all
}

impl Words {
    fn read(list: &'static str) -> Self {
        let (mut all, mut section) = (Self { whole: HashMap::new(), abbreviations: HashMap::new() }, "");
        for word in list.lines().filter(|line| !line.starts_with('#')).flat_map(str::split_whitespace) {
            if let Some(name) = word.strip_prefix('[') {
                section = name.trim_end_matches(']');
                continue;
            }
            let entry = Word { section, is_weak: word.ends_with('?'), is_stem: word.contains('*'), ..Word::default() };
            let words = plain_words(word);
            for spelling in [&words, &plain_words(&word.replace('ä', "ae").replace('ö', "oe").replace('ü', "ue"))] {
                all.whole.entry(spelling.concat()).or_insert(entry).is_stem |= entry.is_stem;
            }
            for short in abbreviations(&words) {
                let guess =
                    all.abbreviations.entry(short).or_insert(Some(Word { is_weak: true, is_guess: true, ..entry }));
                guess.take_if(|other| other.section != section);
            }
        }
        all
    }

    pub fn has(&self, section: &str, word: &str) -> bool {
        self.whole.get(word).is_some_and(|entry| entry.section == section)
    }

    /// Whether `word` has at least three letters in front of an ending in that section.
    pub fn has_ending(&self, section: &str, word: &str) -> bool {
        word.char_indices().skip(3).any(|(index, _)| self.has(section, &word[index..]))
    }

    /// The entry that some letters spell or abbreviate, and the cost of reading them so.
    fn reading(&self, name: &Letters, from: usize, to: usize) -> Option<(usize, Word)> {
        let guess = || Some((10, (*self.abbreviations.get(&name.text(from, to))?)?));
        self.entry(name, from, to).map(|entry| (1, entry)).or_else(guess)
    }

    /// The entry that some letters spell, with or without an ending.
    fn entry(&self, name: &Letters, from: usize, to: usize) -> Option<Word> {
        (0..=3.min(to - from - 1)).find_map(|cut| {
            let entry = *self.whole.get(&name.text(from, to - cut))?;
            let is_plural = to - cut - from >= 4 && ["s", "es", "n", "en"].contains(&name.text(to - cut, to).as_str());
            let is_attached = !name.starts[to - cut..to].contains(&true);
            (cut == 0 || (is_attached && (is_plural || (entry.is_stem && name.starts[to])))).then_some(entry)
        })
    }

    /// Finds the reading with the fewest unknown letters, and then the fewest words. Letters that are run together
    /// are taken apart only if every piece is known, so `hotel` holds no `tel`.
    pub fn split(&self, name: &str) -> Vec<Word> {
        let name = Letters::new(name);
        let length = name.letters.len();
        // For each place, the cost of the best reading of what follows, and that reading's first word.
        let mut best: Vec<Option<(usize, usize, Option<Word>)>> = vec![None; length + 1];
        best[length] = Some((0, length, None));
        for from in (0..length).rev() {
            let known = (from + 1..=length.min(from + LONGEST_WORD)).filter_map(|to| {
                let (rest, (cost, entry)) = (best[to]?.0, self.reading(&name, from, to)?);
                let (starts, ends) = (name.starts[from], name.starts[to]);
                let straddles = to > name.next_start(from) && to - from < TELLING_LETTERS;
                let is_stray = starts != ends && (entry.section == "link" || to - from == 1);
                ((starts && ends) || !(straddles || is_stray)).then_some((rest + cost, to, Some(entry)))
            });
            let to = name.next_start(from);
            let unknown = best[to].filter(|_| name.starts[from]).map(|(rest, ..)| (rest + 100 * (to - from), to, None));
            best[from] = known.chain(unknown).min_by_key(|&(cost, to, _)| (cost, std::cmp::Reverse(to)));
        }
        let (mut words, mut from) = (Vec::new(), 0);
        while let Some((_, to, entry)) = best[from].filter(|_| from < length) {
            match entry {
                Some(_) => words.push(name.word(from, to, entry)),
                None => self.search(&name, from, to, &mut words),
            }
            from = to;
        }
        words
    }

    /// Finds long words among unknown letters, and shorter ones at their start or end.
    fn search(&self, name: &Letters, start: usize, end: usize, words: &mut Vec<Word>) {
        let (mut from, mut unknown) = (start, start);
        while from < end {
            let is_telling = |to: &usize| to - from >= TELLING_LETTERS || from == start || *to == end;
            let mut ends = (from + SHORTEST_GUESS..=end.min(from + LONGEST_WORD)).rev().filter(is_telling);
            let Some((to, entry)) = ends.find_map(|to| Some((to, *self.whole.get(&name.text(from, to))?))) else {
                from += 1;
                continue;
            };
            words.extend((unknown < from).then(|| name.word(unknown, from, None)));
            // A short one may be here by chance, as `note` is in `notebook`.
            let is_guess = to - from < TELLING_LETTERS;
            let entry = Word { is_weak: entry.is_weak || is_guess, is_guess, ..entry };
            words.push(name.word(from, to, Some(entry).filter(|_| !is_guess || entry.section != "aside")));
            (from, unknown) = (to, to);
        }
        words.extend((unknown < end).then(|| name.word(unknown, end, None)));
    }
}
