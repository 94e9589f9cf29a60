//! Each FF1 format permutes its small domains, tried exhaustively.

use std::collections::BTreeSet;

use super::{open, token};

/// The tokens of `values` are those same values, and few of them stay where they were.
fn assert_permutes(settings: &str, values: impl IntoIterator<Item = String>) {
    let values: Vec<String> = values.into_iter().collect();
    assert_permutes_in(1, settings, values.clone());
    // Edition 2 divides strings further, and has them below.
    if ["integer", "decimal", "date", "email"].iter().any(|format| settings.contains(format)) {
        assert_permutes_in(2, settings, values);
    }
}

fn assert_permutes_in(edition: u8, settings: &str, values: impl IntoIterator<Item = String>) {
    let policy = open(&format!(r#"method = "ff1", edition = {edition}, small_values = "allow", {settings}"#));
    let values: BTreeSet<String> = values.into_iter().collect();
    let tokens: Vec<String> = values.iter().map(|value| token(&policy, value)).collect();
    let unmoved = values.iter().zip(&tokens).filter(|(value, token)| value == token).count();
    assert!(unmoved <= 6 + values.len() / 20, "{settings}: {unmoved} of {} unmoved", values.len());
    assert_eq!(tokens.into_iter().collect::<BTreeSet<_>>(), values, "{settings}");
}

/// Every string that has one character of each set.
fn product(sets: &[&str]) -> Vec<String> {
    let extend = |heads: Vec<String>, set: &&str| {
        heads.iter().flat_map(|head| set.chars().map(move |c| format!("{head}{c}"))).collect()
    };
    sets.iter().fold(vec![String::new()], extend)
}

const DIGITS: &str = "0123456789";
const LOWER: &str = "abcdefghijklmnopqrstuvwxyz";
const UPPER: &str = "ABCDEFGHIJKLMNOPQRSTUVWXYZ";

#[test]
fn alphabets() {
    for len in 1..=4 {
        assert_permutes(r#"format = "digits""#, product(&vec![DIGITS; len]));
    }
    assert_permutes(r#"format = "digits", keep_first = 1, keep_last = 1"#, product(&["4", DIGITS, "-", DIGITS, "7"]));
    assert_permutes(r#"format = "digits", keep_last = 2"#, product(&[DIGITS, DIGITS]));
    let alnum = [DIGITS, UPPER, LOWER].concat();
    assert_permutes(r#"format = "alnum""#, product(&[&alnum]));
    assert_permutes(r#"format = "alnum""#, product(&[&alnum, &alnum]));
    for len in 2..=7 {
        assert_permutes(r#"alphabet = "aé王😀""#, product(&vec!["aé王😀"; len]));
    }
}

#[test]
fn text_and_email() {
    assert_permutes(r#"format = "text""#, product(&[UPPER, LOWER, " ", DIGITS]));
    assert_permutes(r#"format = "text""#, ('\u{4e00}'..='\u{9fa5}').map(String::from));
    assert_permutes(r#"format = "text""#, product(&[UPPER, &('а'..='я').chain(['ё']).collect::<String>()]));
    assert_permutes(r#"format = "email""#, product(&[LOWER, ".", DIGITS, "@", "x", ".", "y"]));
    assert_permutes(r#"format = "email", encrypt_domain = true"#, product(&[DIGITS, "@", LOWER, ".", "y"]));
}

#[test]
fn cards_keep_whether_the_luhn_check_holds() {
    let holds = |card: &String| {
        let digits = card.bytes().rev().map(|digit| u32::from(digit - b'0')).enumerate();
        digits.map(|(place, digit)| digit << (place % 2)).map(|term| term / 10 + term % 10).sum::<u32>() % 10 == 0
    };
    for (settings, last) in [(r#"format = "card""#, DIGITS), (r#"format = "card", keep_last = 1"#, "3")] {
        let (valid, invalid): (Vec<_>, Vec<_>) = product(&[DIGITS, DIGITS, DIGITS, last]).into_iter().partition(holds);
        assert_permutes(settings, valid);
        assert_permutes(settings, invalid);
    }
}

#[test]
fn integers_stay_in_each_type_and_digit_count() {
    let cells = [0..=9, 10..=99, 100..=127, 128..=255, 256..=999, 10_000..=32_767, -9..=-1, -128..=-100, -999..=-129];
    for cell in cells {
        assert_permutes(r#"format = "integer""#, cell.map(|number: i32| number.to_string()));
    }
    assert_permutes(r#"format = "integer", min = -50, max = 1200"#, (-50..=1200).map(|number| number.to_string()));
    assert_permutes(r#"format = "integer", min = 18"#, (18..=99).map(|number| number.to_string()));
    assert_permutes(r#"format = "integer", max = -40"#, (-99..=-40).map(|number| number.to_string()));
}

#[test]
fn decimals() {
    let cents =
        |units: i32| format!("{}{}.{:02}", if units < 0 { "-" } else { "" }, units.abs() / 100, units.abs() % 100);
    assert_permutes(r#"format = "decimal""#, (-999..0).filter(|units| units % 10 != 0).map(cents));
    assert_permutes(
        r#"format = "decimal""#,
        (1000..10_000).filter(|units| units % 10 == 0 && units % 100 != 0).map(cents),
    );
    for cell in [0..=99, -99..=-1, 100..=999] {
        assert_permutes(r#"format = "decimal", scale = 2"#, cell.map(cents));
    }
    assert_permutes(r#"format = "decimal", min = -1.50, max = "12""#, (-150..=1200).map(cents));
}

#[test]
fn dates() {
    let days = (1..=3)
        .zip([31, 29, 31])
        .flat_map(|(month, days)| (1..=days).map(move |day| format!("2024-{month:02}-{day:02}")));
    assert_permutes(r#"format = "date", min = 2024-01-01, max = "2024-03-31""#, days);
    assert_permutes(r#"format = "date", min = 9999-12-01"#, (1..=31).map(|day| format!("9999-12-{day:02}")));
}

const NONZERO: &str = "123456789";

#[test]
fn runs_of_digits_keep_the_zeros_that_other_tools_drop() {
    for format in ["format = 'digits'", "format = 'text'"] {
        assert_permutes_in(2, format, product(&[NONZERO, DIGITS, "-", DIGITS]));
        assert_permutes_in(2, format, product(&["0", "0", NONZERO, DIGITS, DIGITS, ".", "0"]));
        assert_permutes_in(2, format, product(&[NONZERO, ".", DIGITS, NONZERO, "0"]));
        assert_permutes_in(2, format, product(&["0", ".", "0", NONZERO]));
    }
    assert_permutes_in(2, "alphabet = '30215'", product(&["0", "3215", "30215", ".", "3215"]));
    let holds = |card: &String| crate::formats::luhn::residue(card.as_bytes()) == 0;
    for (settings, first) in [("format = 'card'", NONZERO), ("format = 'card', keep_first = 1", "4")] {
        let (valid, invalid): (Vec<_>, Vec<_>) = product(&[first, DIGITS, DIGITS, DIGITS]).into_iter().partition(holds);
        assert_permutes_in(2, settings, valid);
        assert_permutes_in(2, settings, invalid);
    }
}

#[test]
fn strings_walk_past_what_other_tools_misread() {
    let without = |sets: &[&str], left_out: &[&str]| {
        product(sets).into_iter().filter(|value| !left_out.contains(&value.trim())).collect::<Vec<_>>()
    };
    assert_permutes_in(2, "format = 'text'", without(&[UPPER, UPPER, " "], &["NA"]));
    assert_permutes_in(2, "pattern = 'a/a'", without(&[LOWER, "/", LOWER], &["n/a"]));
    assert_permutes_in(2, "alphabet = 'anN'", without(&["anN"; 3], &["nan", "NaN"]));
    let alnum = [DIGITS, UPPER, LOWER].concat();
    assert_permutes_in(2, "format = 'alnum'", without(&[&alnum, &alnum], &["NA"]));
    assert_permutes_in(2, "pattern = '1A+19'", product(&["1", &UPPER.replace('E', ""), "+", "1", DIGITS]));
}

#[test]
fn letters_keep_whether_they_compose_with_their_mark() {
    assert_permutes_in(2, "format = 'text'", product(&["aeinouvy", "\u{303}", DIGITS]));
    assert_permutes_in(2, "format = 'text'", product(&["bcdfghjklmpqrstwxz", "\u{303}", DIGITS]));
    assert_permutes_in(2, "format = 'text', charset = 'windows-1250'", product(&["ŠŽ", LOWER]));
}

#[test]
fn patterns() {
    assert_permutes_in(2, "pattern = '9999'", product(&[DIGITS; 4]));
    assert_permutes_in(2, "pattern = 'A-Xa'", product(&[UPPER, "-", &[DIGITS, UPPER].concat(), LOWER]));
    assert_permutes_in(2, "pattern = 'X9'", product(&[LOWER, DIGITS]));
}

#[test]
fn ibans_keep_their_residue() {
    let with_residue = |residue: u64| {
        (0..1000u64).map(move |account| {
            let check = (2..=98).find(|check| (account * 1_000_000 + 232_400 + check) % 97 == residue).unwrap();
            format!("NO{check:02}00000000{account:03}")
        })
    };
    for residue in [0, 1, 96] {
        assert_permutes_in(2, "format = 'iban', keep_first = 8", with_residue(residue));
    }
}

#[test]
fn national_numbers_start_with_no_prefix() {
    for (code, prefixes) in [("1", &["1"][..]), ("7", &["7", "8"]), ("49", &["49"]), ("353", &["353"])] {
        for len in 1..=4 {
            let numbers = (10u32.pow(len - 1)..10u32.pow(len)).map(|number| number.to_string());
            let numbers = numbers.filter(|number| !prefixes.iter().any(|prefix| number.starts_with(prefix)));
            assert_permutes_in(2, "format = 'phone'", numbers.map(|number| format!("+{code} 0{number}")));
        }
    }
}

#[test]
fn days_and_timestamps_stay_on_their_side() {
    for days in [1..=12, 13..=31] {
        let settings = "format = 'date', min = 2024-01-01, max = 2024-01-31, split_at = 2024-01-12";
        assert_permutes_in(2, settings, days.map(|day| format!("2024-01-{day:02}")));
    }
    let settings = "format = 'timestamp', min = 2024-01-01T23:59:00, max = 2024-01-02T00:00:59, split_at = 2024-01-01";
    let seconds = |minute: &'static str| (0..60).map(move |second| format!("{minute}:{second:02}"));
    assert_permutes_in(2, settings, seconds("2024-01-01 23:59"));
    assert_permutes_in(2, settings, seconds("2024-01-02T01:00").map(|second| second + "+01:00"));
    for (precision, last) in [("", NONZERO), (", precision = 2", DIGITS)] {
        let ticks = |second: String| product(&[DIGITS, last]).into_iter().map(move |tick| format!("{second}.{tick}"));
        assert_permutes_in(2, &format!("{settings}{precision}"), seconds("2024-01-02 00:00").flat_map(ticks));
    }
}
