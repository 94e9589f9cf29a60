//! Seeded fuzzing of the scanner and the sniffer, with the `csv` crate as the outside writer and reader.

use fastrand::Rng;

use super::scan::{Dialect, Quotes};
use super::sniff::sniff;
use crate::formats::ReadOptions;

const FRAGMENTS: [&str; 20] = [
    ",", ";", "\t", "|", "\"", "\"\"", "\\", "\n", "\r\n", "\r", " ", "a", "7", "é", "王", "name", "sep=", "\u{feff}",
    "\0", "x y",
];

/// `CELLVEIL_FUZZ_CASES` asks for a longer run.
fn seeds(usual: u64) -> std::ops::Range<u64> {
    0..std::env::var("CELLVEIL_FUZZ_CASES").map_or(usual, |cases| cases.parse().unwrap())
}

fn noise(rng: &mut Rng, most: usize) -> String {
    (0..rng.usize(0..=most)).map(|_| FRAGMENTS[rng.usize(..FRAGMENTS.len())]).collect()
}

/// The offset after each record and its values, as far as the text is well formed.
fn records(dialect: Dialect, text: &[u8], mut at: usize) -> Vec<(usize, Vec<Vec<u8>>)> {
    let (mut records, mut fields, mut scratch) = (Vec::new(), Vec::new(), Vec::new());
    while at < text.len() {
        let Ok(next) = dialect.scan(text, at, &mut fields) else { break };
        assert!(next > at, "no progress in {text:?}");
        at = next;
        records.push((at, fields.iter().map(|field| dialect.value(text, field, &mut scratch).to_vec()).collect()));
    }
    records
}

#[test]
fn tables_from_the_csv_crate_are_read_as_it_reads_them() {
    for seed in seeds(3000) {
        let mut rng = Rng::with_seed(seed);
        let delimiter = b",;\t|"[rng.usize(..4)];
        let terminator =
            [csv::Terminator::CRLF, csv::Terminator::Any(b'\n'), csv::Terminator::Any(b'\r')][rng.usize(..3)];
        let style = [csv::QuoteStyle::Always, csv::QuoteStyle::Necessary][rng.usize(..2)];
        let mut writer = csv::WriterBuilder::new();
        let mut writer = writer.delimiter(delimiter).terminator(terminator).quote_style(style).from_writer(Vec::new());
        let mut header: Vec<String> = (0..rng.usize(2..6)).map(|index| format!("c{index}")).collect();
        let wanted = rng.usize(..header.len());
        header[wanted] = "Card Number".to_owned();
        writer.write_record(&header).unwrap();
        for _ in 0..rng.usize(..8) {
            writer.write_record(header.iter().map(|_| noise(&mut rng, 4).trim_matches(' ').to_owned())).unwrap();
        }
        let table = writer.into_inner().unwrap();
        let text =
            [["", "\u{feff}", "Customers\n\n", "\"Title with a stray quote\r\n"][rng.usize(..4)].as_bytes(), &table]
                .concat();

        let layout = sniff(&text, &ReadOptions::default(), false, &["card_number"]).unwrap().unwrap();
        assert_eq!((layout.dialect.delimiter, &layout.names), (delimiter, &header), "seed {seed}");
        let ours: Vec<_> = records(layout.dialect, &text, layout.body).into_iter().map(|record| record.1).collect();
        let reader = csv::ReaderBuilder::new().delimiter(delimiter).from_reader(&table[..]);
        let theirs: Vec<Vec<Vec<u8>>> =
            reader.into_byte_records().map(|record| record.unwrap().iter().map(<[u8]>::to_vec).collect()).collect();
        assert_eq!(ours, theirs, "seed {seed}");
    }
}

#[test]
fn noise_is_sniffed_or_refused_and_is_cut_only_between_records() {
    for seed in seeds(20_000) {
        let mut rng = Rng::with_seed(seed);
        let mut text = noise(&mut rng, 40).into_bytes();
        text.truncate(rng.usize(..=text.len()));
        let quotes = [Quotes::Double, Quotes::Backslash, Quotes::None][rng.usize(..3)];
        let skip_lines = (rng.u8(..4) == 0).then(|| rng.usize(..4));
        let options = ReadOptions { quotes, skip_lines, no_header: rng.u8(..4) == 0, ..ReadOptions::default() };
        let Ok(Some(layout)) = sniff(&text, &options, rng.bool(), &["name"][..rng.usize(..2)]) else { continue };

        let body = &text[layout.body..];
        let ends: Vec<usize> = records(layout.dialect, body, 0).into_iter().map(|record| record.0).collect();
        let seen = &body[..rng.usize(..=ends.last().copied().unwrap_or(0))];
        let cut = layout.dialect.last_record_end(seen.strip_suffix(b"\r").unwrap_or(seen));
        let splits_line_end = cut > 0 && body[cut - 1..].starts_with(b"\r\n");
        assert!(cut == 0 || (ends.contains(&cut) && !splits_line_end), "seed {seed}");
    }
}
