//! The formats of edition 2: what each keeps, what it refuses, and which spellings it takes for one value.

use super::{apply, open_in, refusal, text, token};
use crate::config::{Config, result_type};
use crate::ff1::{Cipher, Direction};
use crate::keyset::Keyset;
use crate::policy::Policy;
use crate::wit::Operation::{Protect, Reveal, RevealMasked};
use crate::wit::{IntegerType, ValueType};

pub fn ff1(settings: &str) -> Policy {
    open_in(2, &format!("method = 'ff1', {settings}"))
}

fn digits(text: &str) -> String {
    text.chars().filter(char::is_ascii_digit).collect()
}

/// The token with a `_` for each letter or digit that differs from the value in any of many contexts.
fn kept(policy: &Policy, value: &str) -> String {
    let mut kept: Vec<char> = value.chars().collect();
    for context in 0..40u8 {
        let token = apply(policy, Protect, value.as_bytes(), &[context]).unwrap();
        assert_eq!(apply(policy, Reveal, &token, &[context]).unwrap(), value.as_bytes());
        for (kept, changed) in kept.iter_mut().zip(String::from_utf8(token).unwrap().chars()) {
            *kept = if *kept == changed { changed } else { '_' };
        }
    }
    kept.into_iter().collect()
}

#[test]
fn each_format_keeps_what_it_says_and_no_more() {
    for (settings, value, shape) in [
        ("format = 'digits'", "001234567.0 ", "00_______.0 "),
        ("format = 'digits', keep_first = 1, keep_last = 1", "0123456789", "01_______9"),
        ("format = 'text'", "-12345.67800", "-_____.___00"),
        ("format = 'text'", "007 ⼭⽥ ㈱", "___ __ _"),
        ("format = 'card', keep_first = 1", "4111111111111111.0", "4_______________.0"),
        ("format = 'email'", "007.bond@example.com", "___.____@example.com"),
        ("format = 'integer'", "+0012345678.00", "+00________.00"),
        ("pattern = 'AA-\\9X99é/aa'", " AB-9C12é/xy ", " __-9___é/__ "),
        ("format = 'iban'", "GB82 west 1234 5698 7654 32", "GB__ ____ ____ ____ ____ __"),
        ("format = 'iban', keep_first = 2, keep_last = 2", "DE89370400440532013000", "DE__37______________00"),
        ("format = 'ssn'", "123-45-6789", "___-__-____"),
        ("format = 'phone'", "+49 (0)30 1234567 ext. 12", "+49 (0)__ _______ ext. __"),
        ("format = 'phone'", "00353 1 234 5678", "00353 _ ___ ____"),
        ("format = 'phone'", "+14155550142.00", "+1__________.00"),
        ("format = 'phone'", "(415) 555-0142", "(___) ___-____"),
        ("format = 'phone', calling_code = 7", "8 (916) 123-45-67", "8 (___) ___-__-__"),
        ("format = 'uuid'", "F47AC10B-58CC-4372-A567-0E02B2C3D479", "________-____-4___-____-____________"),
        ("format = 'timestamp'", "2024-03-02T14:05:00.120+01:00", "____-__-__T__:__:__.__0+01:00"),
        ("format = 'date_shift', max_days = 180", "2024-07-02 14:05 UTC", "2024-__-__ 14:05 UTC"),
    ] {
        assert_eq!(kept(&ff1(settings), value), shape, "{settings}");
    }
}

#[test]
fn tokens_of_one_value_in_other_classes_formats_or_editions_are_unrelated() {
    let policy = ff1("format = 'text'");
    assert_ne!(token(&policy, "maria").to_uppercase(), token(&policy, "MARIA"));
    assert_eq!(digits(&token(&policy, "123-45-6789")), token(&policy, "123456789"));
    let settings = ["format = 'digits'", "format = 'text'", "format = 'digits', edition = 1", "pattern = '999999999'"];
    let mut tokens = settings.map(|settings| token(&ff1(settings), "123456789")).to_vec();
    tokens.sort();
    tokens.dedup();
    assert_eq!(tokens.len(), settings.len());
    assert_ne!(token(&open_in(1, "method = 'siv'"), "a"), token(&open_in(2, "method = 'siv'"), "a"));
    let raw = "method = 'ff1', format = 'digits', raw = true";
    assert_eq!(token(&open_in(1, raw), "0123456"), token(&open_in(2, raw), "0123456"));
}

/// What a tool that reads a cell as a float writes back.
fn resaved(cell: &str) -> String {
    format!("{:?}", cell.parse::<f64>().unwrap())
}

#[test]
fn a_token_that_was_read_as_a_number_reveals_as_its_value_would_have_been_read() {
    type Spell = fn(u64) -> String;
    let cases: [(&str, Spell); 11] = [
        ("alphabet = '1234567089'", |number| format!("{:07}.{:02}", number % 2_000_000, number % 97)),
        ("format = 'digits'", |number| format!("{:09}", number % 200_000_000)),
        ("format = 'text'", |number| format!("{}.{:02}", number % 100_000, number % 97)),
        ("format = 'card', keep_first = 1", |number| format!("4{:015}", number % 10u64.pow(15))),
        ("format = 'integer'", |number| (number % 100_000_000).to_string()),
        ("format = 'decimal', scale = 2", |number| format!("{}.{:02}", number % 100_000, number % 97)),
        ("format = 'decimal'", |number| format!("0.{:08}", number % 20_000)),
        ("pattern = '99999'", |number| format!("{:05}", number % 100_000)),
        ("format = 'ssn'", |number| format!("{:09}", number % 1_000_000_000 + 1_000_000 - number % 2_000_000 / 2)),
        ("format = 'phone'", |number| format!("+{}{:09}", [1, 49, 353][number as usize % 3], number % 1_000_000_000)),
        ("format = 'phone', calling_code = 49", |number| {
            format!("{}3{:08}", ["0", "+49", "0049", "+86133"][number as usize % 4], number % 100_000_000)
        }),
    ];
    for (settings, spell) in cases {
        let policy = ff1(&format!("small_values = 'allow', {settings}"));
        for value in (1..1000u64).map(|row| spell(row.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 8)) {
            let revealed = text(&policy, Reveal, &resaved(&token(&policy, &value))).unwrap();
            assert_eq!(resaved(&revealed), resaved(&value), "{settings}");
        }
        assert_eq!(policy.take_notes(), [""; 0], "{settings}");
    }
}

#[test]
fn other_spellings_of_a_value_come_back_in_one() {
    for (settings, spelling, revealed) in [
        ("format = 'decimal', small_values = 'allow'", "4e-05", "0.00004"),
        ("format = 'decimal'", "-01.2345678E7", "-12345678"),
        ("format = 'decimal'", "1.234567e+9", "1234567000"),
        ("format = 'decimal', scale = 2", " 123456.5 ", " 123456.50 "),
        ("format = 'decimal', scale = 2", "123456", "123456.00"),
        ("format = 'ssn'", "1020003.0", "001020003.0"),
        ("pattern = '9999999'", "501", "0000501"),
        ("format = 'ip'", "2001:0DB8:0:0:1:0:0:1", "2001:db8::1:0:0:1"),
        ("format = 'ip'", "::FFFF:102:304", "::ffff:1.2.3.4"),
        ("format = 'timestamp', precision = 3", "2024-03-02 14:05:00", "2024-03-02 14:05:00.000"),
    ] {
        let policy = ff1(settings);
        assert_eq!(text(&policy, Protect, spelling).unwrap(), token(&policy, revealed), "{spelling}");
    }
    let policy = ff1("format = 'phone', calling_code = 1");
    let spellings = ["4155550142", "(415) 555-0142", "+14155550142", "1-415-555-0142", "001 415 555 0142"];
    let bare = token(&policy, spellings[0]);
    assert!(spellings.iter().all(|spelling| digits(&token(&policy, spelling)).ends_with(&bare)));
    let uuid = ff1("format = 'uuid'");
    let lower = token(&uuid, "f47ac10b-58cc-4372-a567-0e02b2c3d479");
    assert_eq!(token(&uuid, "F47AC10B58CC4372A5670E02B2C3D479"), lower.to_uppercase().replace('-', ""));
}

#[test]
fn one_instant_has_one_token_and_one_mask_in_any_zone() {
    let policy = ff1("format = 'timestamp', mask.show_first = 8");
    let second = |text: &str| crate::formats::edition2::parse_second(text.as_bytes()).unwrap();
    let utc = token(&policy, "2023-12-31T23:30:00.25Z");
    for spelling in ["2024-01-01T00:30:00.25+01:00", "2023-12-31T18:00:00.250000 -0530", "2023-12-31T23:30:00.25+00"] {
        let other = token(&policy, spelling);
        assert_eq!((second(&other), &other[19..22]), (second(&utc), &utc[19..22]));
        assert_eq!(text(&policy, RevealMasked, &other).unwrap(), "2023-12-31T**:**:**.**Z");
    }
}

#[test]
fn a_recent_instant_gets_no_token_from_the_years_of_odd_offsets() {
    let policy = ff1("format = 'timestamp'");
    for second in 0..60 {
        assert!(*token(&policy, &format!("1972-01-08 00:00:{second:02}")) >= *"1972-01-08");
        assert!(*token(&policy, &format!("1972-01-07 23:59:{second:02}")) < *"1972-01-08");
    }
}

#[test]
fn a_uuid_has_a_letter_to_show_its_case_exactly_if_its_token_has() {
    let policy = ff1("format = 'uuid'");
    let has_letter = |text: &str| text.contains(|character: char| character.is_ascii_alphabetic());
    for (number, variant) in (0..200).zip("0123456789".chars().cycle()) {
        assert!(!has_letter(&token(&policy, &format!("12345678-1234-4234-{variant}234-{number:012}"))));
    }

    // The one value that a single pass of the cipher would turn into these digits.
    let key = Keyset::parse(super::KEY).unwrap().keys()[0].derive("1:2,3:ff1,4:uuid,1:p,0:,", 32);
    let (mut cipher, last) = (Cipher::new(&key), u128::MAX >> 6);
    let ticket = cipher.queue_rank(0.into(), last.into(), &[&[4, 2][..], &last.to_be_bytes()].concat());
    cipher.run(Direction::Decrypt);
    let rank = cipher.rank(ticket).low_u128();
    let value = format!("{:012X}4{:03X}{:016X}", rank >> 74, rank >> 62 & 0xfff, 2 << 62 | rank & u128::MAX >> 66);
    cipher.clear();
    let ticket = cipher.queue_rank(0.into(), last.into(), &[&[4, 2][..], &last.to_be_bytes()].concat());
    cipher.run(Direction::Encrypt);
    assert!(token(&policy, &value).starts_with(&format!("{:012X}", cipher.rank(ticket).low_u128() >> 74)));
}

#[test]
fn a_shift_is_never_zero_and_is_one_for_all_of_a_context() {
    let policy = ff1("format = 'date_shift', max_days = 3");
    let mut days: Vec<_> = (0..100u8)
        .map(|context| {
            let shift = |value: &str| String::from_utf8(apply(&policy, Protect, value.as_bytes(), &[context]).unwrap());
            let (date, time) = (shift("2024-03-15").unwrap(), shift("1999-03-15T09:30:00Z").unwrap());
            assert_eq!(time, format!("1999{}T09:30:00Z", &date[4..]));
            date[8..].to_owned()
        })
        .collect();
    days.sort();
    days.dedup();
    assert_eq!(days, ["12", "13", "14", "16", "17", "18"]);
}

#[test]
fn what_could_not_come_back_is_refused() {
    for (settings, values, word) in [
        ("format = 'text', small_values = 'allow'", &["NA", "None ", "\\N"][..], "`null_values`"),
        ("format = 'decimal'", &["NULL", "nan"], "`null_values`"),
        ("format = 'date'", &["N/A"], "`null_values`"),
        ("format = 'text'", &["3.01229E+16", "3,01229E+16", "1e-05", "5.5366117e-8", "1.5e+100"], "scientific"),
        ("format = 'integer'", &["1.2e+16"], "scientific"),
        ("format = 'digits'", &["9876543210987654.0"], "a float"),
        ("format = 'digits'", &["123456", "000000000"], "1,000,000"),
        ("format = 'card'", &["411111111111.1"], "no decimals"),
        ("format = 'integer'", &["12345678.5"], "plain integer"),
        ("format = 'decimal', scale = 2", &["123456.789", "1e-3"], "more than the policy's 2 decimals"),
        ("pattern = 'AA-999-AA'", &["AB-12-CD", "ab-123-cd", "AB 123 CD"], "`pattern`"),
        ("format = 'iban'", &["DE00370400440532013000", "DE99370400440532013000"], "00, 01 or 99"),
        ("format = 'iban'", &["DE89", "1289370400440532013000", "DE89/370400440532013000"], "not an IBAN"),
        ("format = 'ssn'", &["12345", "1234567890", "12-34-5678", "-123456789"], "nine digits"),
        ("format = 'phone'", &["4155550142", "0301234567"], "`calling_code`"),
        ("format = 'phone', calling_code = 1", &["442079460958"], "lost a +"),
        ("format = 'phone'", &["+999 1234567", "1-800-FLOWERS", "+49 0"], "not a telephone"),
        ("format = 'phone'", &["+4930123456.7", "+1.4155550142", "555.0142"], "one point"),
        (
            "format = 'ip'",
            &["10.010.0.1", "1.2.3", "1.2.3.256", "10.0.0.0/8", "fe80::1%eth0", "::1.02.3.4"],
            "not an IP",
        ),
        ("format = 'uuid'", &["f47ac10b-58cc-4372-a567-0e02b2c3d47g", "f47ac10b"], "not a UUID"),
        ("format = 'timestamp'", &["2024-03-02", "2024-03-02 14:05", "2016-12-31T23:59:60Z"], "not a timestamp"),
        ("format = 'timestamp'", &["1899-12-31 23:59:59", "1900-01-01T00:00:00+01:00"], "`min`"),
        ("format = 'timestamp', precision = 0", &["2024-03-02 14:05:00.5"], "`precision`"),
        ("format = 'date_shift', max_days = 9", &["2024-03-02"], "context"),
        ("format = 'date_shift', max_days = 9", &["9999-12-31", "0001-01-18"], "placeholder"),
    ] {
        for value in values {
            let message = refusal(text(&ff1(settings), Protect, value));
            assert!(message.contains(word), "{settings}, {value}: {message}");
        }
    }
    assert!(refusal(text(&ff1("format = 'decimal'"), Reveal, "1.23457E+11")).contains("scientific"));
}

#[test]
fn settings_that_cannot_work_are_refused() {
    for (settings, word) in [
        ("format = 'iban', edition = 1", "needs edition 2"),
        ("format = 'text', charset = 'gbk', edition = 1", "needs edition 2"),
        ("format = 'text', edition = 3", "upgrade"),
        ("format = 'text', charset = 'shift-jis'", "\"shift_jis\""),
        ("format = 'digits', pattern = '999'", "`pattern` needs"),
        ("pattern = '---'", "a 9, A, a or X"),
        ("format = 'phone', calling_code = 999", "calling code"),
        ("format = 'date_shift'", "`max_days`"),
        ("format = 'date_shift', max_days = 9, mask = {}", "no `mask`"),
        ("format = 'date', max = 2000-01-01, split_at = 2001-01-01", "between"),
        ("format = 'timestamp', min = 2200-01-01", "above `min`"),
        ("format = 'text', normalize = ['lower', 'upper']", "both"),
        ("format = 'decimal', normalize = ['digits']", "more of a value"),
    ] {
        let message =
            refusal(Config::parse(format!("version = 2\npolicies.p = {{ method = 'ff1', {settings} }}").as_bytes()));
        assert!(message.contains(word), "{settings}: {message}");
    }
}

#[test]
fn check_covers_each_setting() {
    let mut checks = [
        "format = 'text', edition = 1",
        "format = 'text'",
        "format = 'text', charset = 'gbk'",
        "format = 'text', charset = 'big5'",
        "format = 'text', normalize = ['trim']",
        "pattern = '999'",
        "pattern = '99-9'",
        "format = 'phone'",
        "format = 'phone', calling_code = '+49'",
        "format = 'date'",
        "format = 'date', split_at = 2020-01-01",
        "format = 'timestamp'",
        "format = 'timestamp', precision = 0",
        "format = 'timestamp', min = 2000-01-01T00:00:01Z",
        "format = 'timestamp', split_at = 2020-01-01",
        "format = 'date_shift', max_days = 1",
        "format = 'date_shift', max_days = 2",
    ]
    .map(|settings| ff1(settings).check());
    checks.sort();
    assert!(checks.windows(2).all(|pair| pair[0] != pair[1]));
}

#[test]
fn doubtful_cases_leave_one_note() {
    for (settings, operation, inputs, word) in [
        ("pattern = '9999999'", Protect, &["501"][..], "lost zeros"),
        ("format = 'phone', calling_code = 1", Protect, &["+4512345678"], "foreign"),
        ("format = 'decimal', scale = 18", Protect, &["9.47"], "rounds"),
        ("format = 'digits'", Protect, &["47.479431415790515"], "rounds"),
        ("format = 'timestamp', precision = 9", Protect, &["2024-03-02 14:05:00"], "rounds"),
        ("format = 'card', edition = 1", Reveal, &["4111111111111110"], "fifteenth"),
        ("format = 'text', edition = 1", Reveal, &["3.01229E+16"], "scientific"),
        ("format = 'card'", Reveal, &["4111111111111110"], "spreadsheet"),
        ("format = 'digits'", Reveal, &["123456789012345000", "523456789012345000"], "spreadsheet"),
    ] {
        let policy = ff1(settings);
        let run = || {
            inputs.iter().for_each(|input| drop(text(&policy, operation, input).unwrap()));
            policy.take_notes()
        };
        assert!(matches!(&run()[..], [note] if note.contains(word)), "{settings}");
        assert!(run().is_empty());
    }
}

#[test]
fn only_numbers_and_days_give_typed_tokens() {
    let integer = ValueType::Integer(IntegerType { bits: 64, signed: true });
    for (settings, of_integer, of_date) in [
        ("format = 'integer'", "same", "refused"),
        ("format = 'date'", "refused", "same"),
        ("format = 'date_shift', max_days = 9", "refused", "same"),
        ("format = 'date_shift', max_days = 9, key_version = 'prefix'", "refused", "text"),
        ("format = 'timestamp'", "refused", "refused"),
        ("format = 'uuid'", "refused", "refused"),
        ("format = 'ssn'", "text", "refused"),
        ("pattern = '99999'", "text", "text"),
    ] {
        let results =
            [integer, ValueType::Date].map(|input| match result_type(&ff1(settings).settings, Protect, input) {
                Ok(ValueType::Text) => "text",
                Ok(_) => "same",
                Err(_) => "refused",
            });
        assert_eq!(results, [of_integer, of_date], "{settings}");
    }
}
