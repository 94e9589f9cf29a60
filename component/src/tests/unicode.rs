//! Text under edition 2: its classes, code pages and marks, and `normalize`.

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use unicode_normalization::{UnicodeNormalization, is_nfc};

use super::edition2::ff1;
use super::{open_in, refusal, text, token};
use crate::formats::tables::{CHARSETS, COMBINING_CLASSES, COMPOSING_MARKS, COMPOSITIONS, is_letter_or_digit};
use crate::normalize::Steps;
use crate::wit::Operation::{Protect, Reveal};

/// Texts that are thick with letters that compose, and with marks of every kind.
fn marked_texts(count: usize) -> impl Iterator<Item = String> {
    let of_old = |character: &char| *character < '\u{10000}';
    let composing = COMPOSITIONS.iter().flat_map(|[first, _, whole]| [*first, *whole]).filter_map(char::from_u32);
    let letters: Vec<char> = composing.filter(of_old).chain("abcxyzÅΩΣßİ가각ᄀᄒ".chars()).collect();
    let is_mark =
        |&mark: &char| COMPOSING_MARKS.get(mark) != 0 || (mark < '\u{700}' && COMBINING_CLASSES.get(mark) != 0);
    let marks: Vec<char> = ('\u{300}'..'\u{3100}').filter(is_mark).collect();
    let mut rng = StdRng::seed_from_u64(7);
    (0..count).map(move |_| {
        let pools = [&letters[..], &letters, &marks, &marks[..16]];
        (0..rng.random_range(1..8)).map(|_| *pools.choose(&mut rng).unwrap().choose(&mut rng).unwrap()).collect()
    })
}

#[test]
fn text_in_nfc_has_tokens_in_nfc() {
    for charset in ["", ", charset = 'windows-1258'"] {
        let policy = ff1(&format!("format = 'text', small_values = 'allow'{charset}"));
        for value in marked_texts(8000) {
            token(&policy, &value);
            let composed: String = value.nfc().collect();
            assert!(is_nfc(&token(&policy, &composed)), "{composed:?}");
        }
    }
}

#[test]
fn a_letter_that_its_mark_leaves_alone_is_a_small_value() {
    assert!(refusal(text(&ff1("format = 'text'"), Protect, "Maria ا\u{653}")).contains("character 7"));
}

#[test]
fn whatever_is_alphanumeric_is_encrypted_at_its_own_length() {
    assert!(('\0'..=char::MAX).all(|found| is_letter_or_digit(found) || !found.is_alphanumeric() || found == 'ˆ'));
    let policy = ff1("format = 'text', small_values = 'allow'");
    let all: Vec<char> = ('\0'..'\u{2ffff}').collect();
    for value in all.chunks(12).map(String::from_iter) {
        assert_eq!(token(&policy, &value).len(), value.len());
    }
}

#[test]
fn tokens_stay_in_the_code_page_of_their_values() {
    for name in CHARSETS.iter().flat_map(|(names, _)| names.split(' ')).filter(|&name| name != "iso-2022-jp") {
        let page = encoding_rs::Encoding::for_label(name.as_bytes()).unwrap();
        let spells = |text: &str| matches!(page.encode(text), (bytes, _, false) if page.decode(&bytes).0 == text);
        let is_spelled = |&letter: &char| is_letter_or_digit(letter) && spells(letter.encode_utf8(&mut [0; 4]));
        let letters: Vec<char> = ('\u{80}'..'\u{e000}').chain('\u{f900}'..'\u{ffff}').filter(is_spelled).collect();
        let policy = ff1(&format!("format = 'text', small_values = 'allow', charset = '{name}'"));
        let left = letters.chunks(3).map(String::from_iter).filter(|value| !spells(&token(&policy, value)));
        assert_eq!(left.collect::<String>(), "", "{name}");
    }
}

#[test]
fn normalizing_agrees_with_the_libraries_and_changes_nothing_the_second_time() {
    let run = |steps: Steps, text: &str| steps.apply(text.as_bytes()).unwrap();
    let composing = Steps { nfc: true, trim: true, ..Steps::default() };
    for value in marked_texts(8000) {
        assert_eq!(run(composing, &value), value.nfc().collect::<String>());
        assert_eq!(run(Steps { upper: true, ..Steps::default() }, &value), value.to_uppercase());
        for steps in [Steps { lower: true, ..composing }, Steps { upper: true, ..composing }] {
            let normal = run(steps, &value);
            assert_eq!(run(steps, &normal), normal, "{value:?}");
            assert_eq!(run(steps, &value.nfd().collect::<String>()), normal, "{value:?}");
        }
    }
}

#[test]
fn spellings_of_one_value_share_a_token_that_reveals_the_normal_form() {
    for (steps, spelling, normal) in [
        ("'lower', 'trim'", "\u{a0} Maria@Example.COM\n", "maria@example.com"),
        ("'lower', 'nfc'", "JOSE\u{301} ΟΔΟΣ Σ", "josé οδος σ"),
        ("'upper'", "Straße", "STRASSE"),
        ("'digits'", "(４１５) 555-0142", "4155550142"),
        ("'digits'", "4155550142.0", "4155550142"),
    ] {
        for (version, method) in [(1, "'siv'"), (2, "'ff1', format = 'text'")] {
            let policy = open_in(version, &format!("method = {method}, normalize = [{steps}]"));
            assert_eq!(text(&policy, Protect, spelling).unwrap(), token(&policy, normal));
        }
    }
    let policy = open_in(2, "method = 'gcm', normalize = ['digits']");
    assert!(refusal(text(&policy, Protect, "unknown")).contains("no digit"));
    assert_eq!(text(&policy, Reveal, &text(&policy, Protect, "a1").unwrap()).unwrap(), "1");
}
