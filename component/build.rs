//! Turns the frozen tables under `data` into Rust.

use std::fmt::Write as _;
use std::path::PathBuf;
use std::{env, fs};

/// As in `src/formats/tables.rs`.
const NUMBER_BITS: u32 = 11;

fn main() {
    let out = PathBuf::from(env::var_os("OUT_DIR").expect("Cargo sets OUT_DIR"));
    for (name, source) in [("text_classes.rs", first_classes()), ("tables.rs", second_tables())] {
        fs::write(out.join(name), source).expect("OUT_DIR is writable");
    }
}

/// A file's lines under each `[heading]`. The first section has no heading.
fn sections(file: &str) -> Vec<(String, Vec<String>)> {
    println!("cargo::rerun-if-changed=data/{file}");
    let text = fs::read_to_string(format!("data/{file}")).expect("the table is readable");
    let mut sections = vec![(String::new(), Vec::new())];
    for line in text.lines().filter(|line| !line.starts_with('#')) {
        match line.strip_prefix('[') {
            Some(heading) => sections.push((heading.trim_end_matches(']').into(), Vec::new())),
            None => sections.last_mut().unwrap().1.push(line.into()),
        }
    }
    sections
}

fn lines(file: &str) -> Vec<String> {
    sections(file).remove(0).1
}

fn point(hex: &str) -> u32 {
    u32::from_str_radix(hex, 16).expect("a hexadecimal code point")
}

fn runs(list: &str) -> impl Iterator<Item = (u32, u32)> {
    let ends = list.split_whitespace().map(|run| run.split_once('-').unwrap_or((run, run)));
    ends.map(|(first, last)| (point(first), point(last)))
}

fn labelled(lines: &[String]) -> impl Iterator<Item = (&str, &str)> {
    lines.iter().map(|line| line.split_once(':').expect("a label")).map(|(label, rest)| (label, rest.trim()))
}

fn first_classes() -> String {
    let mut all = Vec::new();
    let mut classes = String::new();
    for (class, line) in lines("text-classes.txt").iter().enumerate() {
        let first_run = all.len();
        let mut size = 0;
        for (first, last) in runs(line) {
            all.push((first, last, class, size));
            size += last - first + 1;
        }
        let end_run = all.len();
        writeln!(classes, "Class {{ size: Radix::new({size}), runs: {first_run}..{end_run} }},").unwrap();
    }

    let mut by_point: Vec<usize> = (0..all.len()).collect();
    by_point.sort_by_key(|&run| all[run].0);
    let runs = all.iter().fold(String::new(), |mut text, (first, last, class, numeral)| {
        writeln!(text, "Run {{ first: {first}, last: {last}, class: {class}, numeral: {numeral} }},").unwrap();
        text
    });
    format!(
        "static CLASSES: &[Class] = &[{classes}];\n\
         static RUNS: &[Run] = &[{runs}];\n\
         static RUNS_BY_POINT: &[u16] = &{by_point:?};\n"
    )
}

/// The entries of a `Table` that gives each list of code points its number.
fn entries<'a>(lists: impl IntoIterator<Item = (u32, &'a str)>) -> Vec<u32> {
    let numbered = |(number, list)| runs(list).map(move |(first, last)| (first, last, number));
    let mut all: Vec<_> = lists.into_iter().flat_map(numbered).collect();
    all.sort_unstable();
    let (mut entries, mut next) = (Vec::new(), 0);
    for (first, last, number) in all {
        assert!(first >= next && (1..1 << NUMBER_BITS).contains(&number));
        entries.extend((first > next).then_some(next << NUMBER_BITS));
        entries.push(first << NUMBER_BITS | number);
        next = last + 1;
    }
    entries.push(next << NUMBER_BITS);
    entries
}

fn table<'a>(lists: impl IntoIterator<Item = (u32, &'a str)>) -> String {
    format!("Table(Cow::Borrowed(&{:?}))", entries(lists))
}

fn by_line(lines: &[String]) -> impl Iterator<Item = (u32, &str)> {
    (1..).zip(lines.iter().map(String::as_str))
}

/// What `Table::unpack` reads.
fn packed(entries: &[u32]) -> Vec<u8> {
    let (mut bytes, mut before) = (Vec::new(), 0);
    for (place, entry) in entries.iter().enumerate() {
        let (point, number) = (entry >> NUMBER_BITS, entry % (1 << NUMBER_BITS));
        let is_new = place < 2 || entries[place - 2] % (1 << NUMBER_BITS) != number;
        for mut part in [2 * (point - before) + u32::from(is_new)].into_iter().chain(is_new.then_some(number)) {
            while part >= 0x80 {
                bytes.push(part as u8 | 0x80);
                part >>= 7;
            }
            bytes.push(part as u8);
        }
        before = point;
    }
    bytes
}

/// Each line as `WIDTH` code points, the label first, filled up with zeros.
fn mapping<const WIDTH: usize>(lines: &[String]) -> Vec<[u32; WIDTH]> {
    let entry = |(label, rest): (&str, &str)| {
        let mut points = vec![point(label)];
        points.extend(rest.split(' ').map(point));
        assert!(points.len() <= WIDTH);
        std::array::from_fn(|place| points.get(place).copied().unwrap_or(0))
    };
    labelled(lines).map(entry).collect()
}

fn second_tables() -> String {
    let unicode = sections("unicode.txt");
    let section = |name: &str| &unicode.iter().find(|section| section.0 == name).expect("a section").1;
    let list = |items: Vec<String>| format!("&[{}]", items.join(","));

    let pages = sections("charsets.txt");
    let pages = pages[1..].iter().map(|(names, lines)| format!("({names:?}, &{:?})", packed(&entries(by_line(lines)))));
    let (marks, bases): (Vec<_>, Vec<_>) = labelled(section("composing marks")).unzip();
    assert!(marks.len() <= u128::BITS as usize);
    let by_label = |name, first| table(labelled(section(name)).map(|(label, list)| (first + point(label), list)));

    let mut decompositions = mapping::<3>(section("compositions"));
    let mut compositions: Vec<_> =
        decompositions.iter().map(|&[whole, first, second]| [first, second, whole]).collect();
    compositions.sort_unstable();
    decompositions.extend(mapping::<3>(section("other decompositions")));
    decompositions.sort_unstable();

    let mut longest = [0; 1000];
    for (code, digits) in labelled(&lines("calling-codes.txt")) {
        longest[code.parse::<usize>().expect("a calling code")] = digits.parse().expect("a count of digits");
    }
    let statics = [
        ("CLASSES: Table", table(by_line(&lines("text-classes-2.txt")))),
        ("CHARSETS: &[(&str, &[u8])]", list(pages.collect())),
        ("COMBINING_CLASSES: Table", by_label("combining classes", 0)),
        ("COMPOSING_MARKS: Table", table((1..).zip(marks))),
        ("COMPOSING_BASES: &[Table]", list(bases.iter().map(|bases| table([(1, *bases)])).collect())),
        ("COMPOSITIONS: &[[u32; 3]]", format!("&{compositions:?}")),
        ("DECOMPOSITIONS: &[[u32; 3]]", format!("&{decompositions:?}")),
        ("LOWER: &[[u32; 4]]", format!("&{:?}", mapping::<4>(section("lower")))),
        ("UPPER: &[[u32; 4]]", format!("&{:?}", mapping::<4>(section("upper")))),
        ("DIGITS_PLUS_ONE: Table", by_label("digits", 1)),
        ("LONGEST_NATIONAL: [u8; 1000]", format!("{longest:?}")),
    ];
    statics.map(|(name, value)| format!("pub static {name} = {value};\n")).concat()
}
