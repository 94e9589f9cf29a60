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
fn token_by<F: Format>(format: &F, cipher: &mut Cipher, value: &[u8], context: &[u8]) -> Option<Vec<u8>> {
    let (mut work, mut token) = (Work::default(), Vec::new());
    work.allow_small = value.len().is_multiple_of(2);
    let plan = format.read(value, context, cipher, &mut work).ok()?;
    cipher.run(Direction::Encrypt);
    format.write(value, &plan, cipher, &mut work, &mut token);
    cipher.clear();
    Some(token)
}

#[test]
fn each_short_cut_equals_the_general_path() {
    let (mut rng, mut cipher) = (StdRng::seed_from_u64(2), Cipher::new(&[5; 32]));
    for case in 0..8000 {
        let context = random_text(&mut rng, "ab", case % 3 * 20);
        let keep = Keep { first: rng.random_range(0..2) * 6, last: rng.random_range(0..2) * 4 };
        let layout = if rng.random() { Layout::Card } else { Layout::Plain };
        let digits = Digits::new(Characters::new(Some(Alphabet::digits()), layout, keep));
        let value = random_text(&mut rng, ["0123456789", "09", "0123456789- ", "0123456789–x"][case % 4], 52);
        let general = token_by(&digits.general, &mut cipher, &value, &context);
        assert_eq!(token_by(&digits, &mut cipher, &value, &context), general);

        let layout = if rng.random() { Layout::Email { encrypt_domain: rng.random() } } else { Layout::Plain };
        let text = AsciiText(Characters::new(None, layout, Keep::default()));
        let value = random_text(&mut rng, ["abcXYZ0189.@", "z", "zZ9 \0", "abcdefghijklmnopqrstuvwé@"][case % 4], 60);
        assert_eq!(token_by(&text, &mut cipher, &value, &context), token_by(&text.0, &mut cipher, &value, &context));
    }
}

#[test]
fn each_short_cut_of_edition_2_equals_the_general_path() {
    let (mut rng, mut cipher) = (StdRng::seed_from_u64(2), Cipher::new(&[5; 32]));
    for case in 0..12_000 {
        let context = random_text(&mut rng, "ab", case % 3 * 20);
        let keep = Keep { first: rng.random_range(0..2) * 3, last: rng.random_range(0..2) * 4 };
        let layout = if rng.random() { Layout::Card } else { Layout::Plain };
        let digits = Strings { letters: Letters::Digits, layout, keep };
        let layout = if rng.random() { Layout::Email { encrypt_domain: rng.random() } } else { Layout::Plain };
        let text = Strings { letters: Letters::Text { charset: None }, layout, keep: Keep::default() };
        for (format, characters, longest) in [
            (digits, ["0123456789", "09", "0123456789- ", "0123456789.–x"], 24),
            (text, ["abcXYZ0189.@", "01@", "zZ9 \0", "abcdefghijklmnopqrstuvwé@"], 50),
        ] {
            let (format, value) = (ShortCuts(format), random_text(&mut rng, characters[case % 4], longest));
            let general = token_by(&format.0, &mut cipher, &value, &context);
            assert_eq!(token_by(&format, &mut cipher, &value, &context), general);
        }
    }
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
