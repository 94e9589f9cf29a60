//! However a value reaches the cipher, alone or in a mixed batch, it gets the same token.

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::{apply, open};
use crate::column::{Output, Row};
use crate::ff1::{Cipher, Direction};
use crate::formats::edition2::{Letters, ShortCuts, Strings};
use crate::formats::{Alphabet, AsciiText, Characters, Digits, Format, Keep, Layout, Work};
use crate::wit::{Operation, ValueType};

fn random_text(rng: &mut StdRng, characters: &str, longest: usize) -> Vec<u8> {
    let characters: Vec<char> = characters.chars().collect();
    (0..rng.random_range(0..=longest)).map(|_| characters.choose(rng).unwrap()).collect::<String>().into()
}

/// The token by `Format`'s own steps, with no policy around them.
fn token_by<F: Format>(format: &F, cipher: &mut Cipher, small: bool, value: &[u8], context: &[u8]) -> Option<Vec<u8>> {
    let (mut work, mut token) = (Work::default(), Vec::new());
    work.allow_small = small;
    let plan = format.read(value, context, cipher, &mut work).ok()?;
    cipher.run(Direction::Encrypt);
    format.write(value, &plan, cipher, &mut work, &mut token);
    cipher.clear();
    Some(token)
}

/// One cipher takes all values, so that most of them meet shapes that others have left.
fn assert_same_tokens(rng: &mut StdRng, short: &impl Format, general: &impl Format, kinds: &[(&str, usize, &[&str])]) {
    let ([mut one, mut other], small) = ([(); 2].map(|()| Cipher::new(&[5; 32])), rng.random());
    for case in 0..1500 {
        let (characters, longest, endings) = kinds[case % kinds.len()];
        let value = [&random_text(rng, characters, longest), endings.choose(rng).unwrap().as_bytes()].concat();
        let context = random_text(rng, "ab", case % 5 / 4 * 40);
        let expected = token_by(general, &mut other, small, &value, &context);
        for _ in 0..2 {
            assert_eq!(token_by(short, &mut one, small, &value, &context), expected, "{:?}", str::from_utf8(&value));
        }
    }
}

const DIGITS: &[(&str, usize, &[&str])] = &[
    ("0123456789", 22, &[""]),
    ("0123456789", 62, &[""]),
    ("09", 62, &[""]),
    ("0123456789- ", 24, &["", "x", ".0"]),
    ("0123456789- ", 70, &[""]),
    ("0123456789.–x", 24, &[""]),
];
const DOMAINS: &[&str] =
    &["@a.b", "@A.b ", "@a.bc", "@exämple.org", "@a-rather-long.example.org", "@a-rather-long.example.or", "@b", ""];
const TEXTS: &[(&str, usize, &[&str])] = &[
    ("abcXYZ0189.@", 60, &[""]),
    ("01", 12, DOMAINS),
    ("aZ9 ", 7, DOMAINS),
    ("z", 45, DOMAINS),
    ("zzzzzzzzzzzzzzzzzzzzZ", 36, &["", "@a.b"]),
    ("zZ9 \0`{[/:", 60, &[""]),
    ("abcdefghijklmnopqrstuvwé@", 50, &[""]),
];

#[test]
fn each_short_cut_of_both_editions_equals_the_general_path() {
    let rng = &mut StdRng::seed_from_u64(2);
    for layout in [Layout::Plain, Layout::Card] {
        for keep in [(0, 0), (6, 0), (0, 4), (3, 4)].map(|(first, last)| Keep { first, last }) {
            let first = Digits::new(Characters::new(Some(Alphabet::digits()), layout, keep));
            assert_same_tokens(rng, &first, &first.general, DIGITS);
            let second = ShortCuts(Strings { letters: Letters::Digits, layout, keep });
            assert_same_tokens(rng, &second, &second.0, DIGITS);
        }
    }
    for layout in [Layout::Plain, Layout::Email { encrypt_domain: false }, Layout::Email { encrypt_domain: true }] {
        let first = AsciiText(Characters::new(None, layout, Keep::default()));
        assert_same_tokens(rng, &first, &first.0, TEXTS);
        let second = ShortCuts(Strings { letters: Letters::Text { charset: None }, layout, keep: Keep::default() });
        assert_same_tokens(rng, &second, &second.0, TEXTS);
    }
}

#[test]
fn a_phone_number_gets_one_token_whatever_came_before_it() {
    let (mut rng, settings) = (StdRng::seed_from_u64(4), "method = 'ff1', edition = 2, format = 'phone'");
    let (used, mut protected) = (open(settings), 0);
    for _ in 0..300 {
        let code = ["+1 ", "+7 ", "+49", "00353 ", "("].choose(&mut rng).unwrap().as_bytes();
        let value = [code, &random_text(&mut rng, "0123456789-", 16)].concat();
        let token = apply(&used, Operation::Protect, &value, b"").ok();
        assert_eq!(token, apply(&open(settings), Operation::Protect, &value, b"").ok());
        protected += usize::from(token.is_some());
    }
    assert!(protected > 100);
}

#[test]
fn a_pattern_gives_one_token_with_and_without_its_short_cut() {
    let policy = open("method = 'ff1', edition = 2, pattern = 'AA-999-a9'");
    for number in 100..1000 {
        let value = format!("AZ-{number}-q0");
        assert_eq!(super::token(&policy, &format!("{value} ")).trim_end(), super::token(&policy, &value));
    }
}

#[test]
fn ranks_of_one_length_or_of_two_fare_together_as_they_do_alone() {
    let (mut rng, mut cipher) = (StdRng::seed_from_u64(5), Cipher::new(&[5; 32]));
    for (bits, more) in (1..128).flat_map(|bits| [(bits, 0), (bits, 1)]) {
        let mut draw = |lane: u32| {
            let last = rng.random::<u128>() >> (128 - bits - more * (lane % 2)) | 1 << (bits + more * (lane % 2) - 1);
            (rng.random_range(0..=last), last)
        };
        let lanes: Vec<_> = (0..5).map(&mut draw).collect();
        let mut permute = |lanes: &[(u128, u128)]| {
            let queue = |&(rank, last): &(u128, u128)| cipher.queue_rank(rank.into(), last.into(), b"tweak");
            let tickets: Vec<_> = lanes.iter().map(queue).collect();
            cipher.run(if bits % 4 < 2 { Direction::Encrypt } else { Direction::Decrypt });
            let ranks: Vec<_> = tickets.into_iter().map(|ticket| cipher.rank(ticket).low_u128()).collect();
            cipher.clear();
            ranks
        };
        assert_eq!(permute(&lanes), lanes.chunks(1).flat_map(&mut permute).collect::<Vec<_>>());
    }
}

#[test]
fn a_mixed_batch_equals_one_value_at_a_time() {
    let mut rng = StdRng::seed_from_u64(3);
    for (settings, characters, longest) in [
        (r#"method = "ff1", format = "digits""#, "01234567890123456789012345678901234567890123456789-x", 90),
        (r#"method = "ff1", format = "text", keep_last = 1, key_version = "prefix""#, "abcXYZ019 é王И", 70),
        (r#"method = "ff1", format = "email", small_values = "allow""#, "abcdefg1.@", 40),
        (r#"method = "ff1", format = "card", keep_first = 6"#, "0123456789 ", 50),
        (r#"method = "ff1", format = "decimal", small_values = "allow""#, "0012345678999.", 41),
        (r#"method = "ff1", format = "digits", small_values = "allow""#, "0123456789", 40),
        (r#"method = "ff1", format = "text""#, "abcXYZ019 ", 60),
        (r#"method = "ff1", edition = 2, format = "text", small_values = "allow""#, "abcXYZ019 é王\u{301}", 70),
        (r#"method = "ff1", edition = 2, format = "card", keep_first = 1"#, "0123456789 ", 70),
        (r#"method = "ff1", edition = 2, alphabet = "NAn", small_values = "allow", key_version = "prefix""#, "NAn", 3),
        (r#"method = "siv""#, "abc", 70),
    ] {
        let policy = open(settings);
        let mut inputs: Vec<_> =
            (0..500).map(|_| [random_text(&mut rng, characters, longest), random_text(&mut rng, "ab", 40)]).collect();
        for operation in [Operation::Protect, Operation::Reveal] {
            let rows: Vec<_> =
                inputs.iter().zip(0..).map(|([value, context], index)| Row { index, value, context }).collect();
            let mut out = Output::default();
            policy.apply(policy.permit(operation, ValueType::Text).unwrap(), &rows, &mut out);
            let mut succeeded = 0;
            for ([value, context], index) in inputs.iter_mut().zip(0..) {
                let alone = apply(&policy, operation, value, context).ok();
                assert_eq!(out.row(index).ok(), alone.as_deref(), "{settings}");
                if let Some(result) = alone {
                    let inverse = if operation == Operation::Protect { Operation::Reveal } else { Operation::Protect };
                    assert_eq!(&apply(&policy, inverse, &result, context).unwrap(), value, "{settings}");
                    (*value, succeeded) = (result, succeeded + 1);
                }
            }
            assert!(succeeded > 100, "{settings}: {succeeded}");
        }
    }
}
