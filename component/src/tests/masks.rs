//! No respelling or padding of a token shows more through a mask than the token itself does.

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::{open_in, refusal, text, token};
use crate::policy::Policy;
use crate::wit::Operation::{Protect, Reveal, RevealMasked};

const MASKS: [&str; 4] =
    ["show_last = 4", "show_first = 2", "show_first = 1, show_last = 1", "show_last = 3, replacement = '…'"];

type Respelling = Box<dyn Fn(&str) -> Option<String>>;

fn ascii_class(character: char) -> Option<Vec<char>> {
    ['0'..='9', 'a'..='z', 'A'..='Z'].into_iter().find(|class| class.contains(&character)).map(Vec::from_iter)
}

/// The classes of edition 1 whose size can be a factor of an ASCII value's count of tokens.
fn factor_classes() -> Vec<Vec<char>> {
    let point = |hex| char::from_u32(u32::from_str_radix(hex, 16).unwrap()).unwrap();
    let lines = include_str!("../../data/text-classes.txt").lines().filter(|line| !line.starts_with('#'));
    let runs = lines.map(|line| line.split(' ').map(|run| run.split_once('-').unwrap_or((run, run))));
    let classes = runs.map(|runs| runs.flat_map(|(first, last)| point(first)..=point(last)).collect::<Vec<_>>());
    classes.filter(|class| 130usize.pow(6).is_multiple_of(class.len())).collect()
}

/// Writes the rank of the letters and digits before any `@` in other classes with the same product.
fn in_other_classes(text: &str, classes: &[Vec<char>], seed: u64) -> Option<String> {
    let (local, domain) = text.split_at(text.find('@').unwrap_or(text.len()));
    let (mut rank, mut count) = (0u128, 1u128);
    for (character, class) in local.chars().filter_map(|character| Some((character, ascii_class(character)?))) {
        rank = rank.checked_mul(class.len() as u128)? + class.binary_search(&character).ok()? as u128;
        count = count.checked_mul(class.len() as u128)?;
    }
    let (mut rng, mut written) = (StdRng::seed_from_u64(seed), String::new());
    while count > 1 {
        let fitting: Vec<_> = classes.iter().filter(|class| count.is_multiple_of(class.len() as u128)).collect();
        let class = fitting.choose(&mut rng)?;
        count /= class.len() as u128;
        written.push(class[(rank / count) as usize]);
        rank %= count;
    }
    Some(written + domain)
}

fn respellings() -> Vec<Respelling> {
    let mut all: Vec<Respelling> = Vec::new();
    for (front, back) in [("0", ""), ("0000", ""), ("", "0"), ("", "000"), ("", ".0"), ("00", ".000"), (" +", " ")] {
        all.push(Box::new(move |text| Some(format!("{front}{text}{back}"))));
    }
    all.push(Box::new(|text| Some(text.to_uppercase())));
    all.push(Box::new(|text| Some(text.replace(['-', ' '], ""))));
    let classes = std::rc::Rc::new(factor_classes());
    for seed in 0..8 {
        let (classes, usable) = (classes.clone(), if seed % 2 == 0 { 3 } else { classes.len() });
        all.push(Box::new(move |text| in_other_classes(text, &classes[..usable], seed)));
    }
    all
}

/// `value` with one letter or digit changed within its class.
fn changed(value: &str, rng: &mut StdRng) -> String {
    let mut characters: Vec<char> = value.chars().collect();
    let place = rng.random_range(0..characters.len());
    if let Some(class) = ascii_class(characters[place]) {
        characters[place] = *class.choose(rng).unwrap();
    }
    characters.into_iter().collect()
}

/// What the mask shows of the respelled token, if that is still a token of the same value.
fn shown(policy: &Policy, value: &str, respell: &Respelling) -> Option<String> {
    let token = respell(&text(policy, Protect, value).ok()?)?;
    (text(policy, Reveal, &token).ok()? == respell(value)?).then(|| text(policy, RevealMasked, &token).unwrap())
}

/// Two values that the mask does not tell apart stay so, however their tokens are respelled.
fn assert_shows_no_more(edition: u32, settings: &str, samples: &[&str]) {
    let (mut rng, respellings, mut compared) = (StdRng::seed_from_u64(6), respellings(), 0);
    for mask in MASKS {
        let policy =
            open_in(edition, &format!("method = 'ff1', small_values = 'allow', mask = {{ {mask} }}, {settings}"));
        let masked = |value: &str| text(&policy, RevealMasked, &text(&policy, Protect, value).ok()?).ok();
        for sample in samples.iter().cycle().take(12 * samples.len()) {
            let one = changed(sample, &mut rng);
            let other = changed(&one, &mut rng);
            if masked(&one).is_none() || masked(&one) != masked(&other) {
                continue;
            }
            for respell in &respellings {
                if let [Some(first), Some(second)] = [&one, &other].map(|value| shown(&policy, value, respell)) {
                    assert_eq!(first, second, "edition {edition}, {settings}, {mask}: {one} and {other}");
                    compared += 1;
                }
            }
        }
    }
    assert!(compared > 20, "edition {edition}, {settings}: {compared}");
}

#[test]
fn no_respelling_or_padding_shows_more_than_the_token() {
    for (settings, samples) in [
        ("format = 'text'", &["912345678", "1234", "AB123456", "maria garcia", "x1y2z3w4"][..]),
        ("format = 'text', keep_last = 2", &["912345678", "AB123456"]),
        ("format = 'email'", &["maria92@example.com", "912345678@example.com"]),
        ("format = 'email', encrypt_domain = true", &["maria92@example.com", "ab@cdefg.de"]),
        ("format = 'digits'", &["1234", "912-34-5678", "12.34"]),
        ("format = 'card'", &["4111 1111 1111 1111", "1234"]),
        ("format = 'alnum'", &["ab-CD-12"]),
        ("format = 'integer'", &["1234", "12", "91234567"]),
        ("format = 'integer', min = 0, max = 9999", &["1234", "12"]),
        ("format = 'decimal'", &["12.34", "1.2", "12", "123456.78"]),
        ("format = 'decimal', scale = 1", &["1.2", "12345.6"]),
    ] {
        assert_shows_no_more(1, settings, samples);
        assert_shows_no_more(2, settings, samples);
    }
    for (settings, samples) in [
        ("format = 'phone', calling_code = 1", &["4155550142", "234 5", "+49 30 123456"][..]),
        ("format = 'ssn'", &["123456789", "123-45-6789"]),
        ("pattern = '9999'", &["1234"]),
        ("format = 'iban'", &["de89 3704 0044 0532 0130 00"]),
        ("format = 'uuid'", &["f47ac10b-58cc-4372-a567-0e02b2c3d479"]),
        ("format = 'timestamp'", &["2024-03-02t14:05:00", "2024-03-02t14:05:00.25"]),
    ] {
        assert_shows_no_more(2, settings, samples);
    }
}

#[test]
fn masks_count_no_padding() {
    let policy = open_in(1, "method = 'ff1', format = 'integer', small_values = 'allow', mask = { show_last = 4 }");
    assert_eq!(text(&policy, RevealMasked, &format!("0{}", token(&policy, "1234"))).unwrap(), "*****");
    assert_eq!(text(&policy, RevealMasked, &token(&policy, "0012345")).unwrap(), "***2345");
}

#[test]
fn edition_1_shows_only_what_has_one_spelling() {
    for (settings, value, shown) in [
        ("format = 'text'", "912-34-5678", "***-**-5678"),
        ("format = 'text'", "Maria Garcia", "***** **rcia"),
        ("format = 'text'", "AB123456", "********"),
        ("format = 'text'", "José Núñez", "**** *****"),
        ("format = 'text', keep_last = 4", "AB123456", "****3456"),
        ("format = 'email', encrypt_domain = true", "a1@mail.info", "**@****.info"),
    ] {
        let policy = open_in(1, &format!("method = 'ff1', small_values = 'allow', mask.show_last = 4, {settings}"));
        assert_eq!(text(&policy, RevealMasked, &token(&policy, value)).unwrap(), shown);
    }
}

#[test]
fn symbols_that_spell_do_not_pass_edition_1_unremarked() {
    let settings = "method = 'ff1', format = 'text', edition = 1";
    let (lenient, strict) = (open_in(1, settings), open_in(2, settings));
    assert_eq!(token(&lenient, "Maria № ™ 😀"), token(&strict, "Maria № ™ 😀"));
    assert!(lenient.take_notes().is_empty());
    for value in ["Maria ⼭⽥", "Maria ㈱", "Maria ㋐"] {
        assert!(refusal(text(&strict, Protect, value)).contains("character 7 is a symbol that spells"));
        assert_eq!(text(&strict, Reveal, &token(&lenient, value)).unwrap(), value);
    }
    assert_eq!((lenient.take_notes().len(), lenient.take_notes().len()), (1, 0));
}
