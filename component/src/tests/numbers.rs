//! Values that cross as numbers get the results, the failures and the notes of their text.

use std::sync::LazyLock;

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::KEY;
use super::records::rotated;
use crate::cells::spell_day;
use crate::config::Config;
use crate::error::{ErrorKind, Result};
use crate::policy::Policy;
use crate::wit::Operation::{Protect, Reveal};
use crate::wit::{self, Access, Column, DecimalType, IntegerType, ValueType};
use crate::wit_numbers::{NumberColumn, NumberResult};

const BIGINT: ValueType = ValueType::Integer(IntegerType { bits: 64, signed: true });
const ROWS: usize = 400;
static KEYSET: LazyLock<Vec<u8>> = LazyLock::new(|| rotated(KEY));

fn decimal(precision: u8, scale: u8) -> ValueType {
    ValueType::Decimal(DecimalType { precision, scale })
}

fn open(edition: u8, settings: &str, column: &str) -> Policy {
    let policy = format!("method = 'ff1', edition = {edition}, {settings}");
    let file = format!("version = 2\nversion_column = 'kv'\ncolumns.c = 'p'\npolicies.p = {{ {policy} }}");
    let config = Config::parse(file.as_bytes()).unwrap();
    Policy::named(&config, &format!("p {{ {column} }}"), &KEYSET, Access::Full).unwrap()
}

fn spell(input: ValueType, number: i64) -> String {
    match input {
        ValueType::Date => spell_day(number),
        ValueType::Decimal(DecimalType { scale: scale @ 1.., .. }) => {
            let (unit, sign) = (10u64.pow(scale.into()), if number < 0 { "-" } else { "" });
            format!("{sign}{}.{:02$}", number.unsigned_abs() / unit, number.unsigned_abs() % unit, scale.into())
        }
        _ => number.to_string(),
    }
}

/// Mostly near the places where cells end.
fn random(rng: &mut StdRng, input: ValueType) -> i64 {
    let (most, scale) = match input {
        ValueType::Date => {
            let near = [-719_162, -141_427, 0, 10_957, 2_932_896].choose(rng).unwrap();
            return near + (rng.random_range(-99_999..99_999) >> rng.random_range(0..18));
        }
        ValueType::Decimal(DecimalType { precision, scale }) => (10i128.pow(precision.into()) - 1, scale.into()),
        _ => (1 << 63, 0),
    };
    let edge = if rng.random() { 10i128.pow(rng.random_range(0..19)) } else { 1 << (rng.random_range(0..9) * 8) >> 1 };
    let near = edge * 10i128.pow(scale) + rng.random_range(-2..3) * 10i128.pow(rng.random_range(0..=scale));
    let any = rng.random_range(0..=most) >> rng.random_range(0..64);
    let magnitude = if near.abs() <= most && rng.random() { near } else { any };
    (if rng.random() { magnitude } else { -magnitude }).min(i64::MAX.into()) as i64
}

/// Returns how many rows have a result.
fn compare(
    input: ValueType,
    values: &NumberColumn,
    contexts: &[&str],
    as_numbers: impl Fn(NumberColumn, Option<&Column>) -> Result<NumberResult>,
    as_text: impl Fn(&[u8], &[u8]) -> Result<Vec<u8>>,
) -> usize {
    let contexts: Vec<_> = contexts.iter().cycle().take(ROWS).collect();
    let mut column = Column { data: Vec::new(), ends: Vec::new(), nulls: Vec::new() };
    for context in &contexts {
        column.data.extend(context.bytes());
        column.ends.push(column.data.len() as u32);
    }
    let NumberResult { values: results, failures } = as_numbers(values.clone(), Some(&column)).unwrap();
    let (mut failures, mut nulls) = (failures.into_iter(), Vec::new());
    for (((&value, &result), context), row) in values.values.iter().zip(&results.values).zip(contexts).zip(0..) {
        if values.nulls.contains(&row) {
            nulls.push(row);
            continue;
        }
        match as_text(spell(input, value).as_bytes(), context.as_bytes()).map_err(wit::Error::from) {
            Ok(text) => assert_eq!(spell(input, result).as_bytes(), text, "{value}"),
            Err(error) => {
                let failure = failures.next().unwrap();
                assert_eq!((failure.row, failure.error.kind, result), (row, error.kind, 0), "{value}");
                assert!(failure.error.message.ends_with(&error.message));
                nulls.push(row);
            }
        }
    }
    assert_eq!((&results.nulls, results.values.len(), failures.len()), (&nulls, ROWS, 0));
    ROWS - nulls.len()
}

#[test]
fn numbers_fare_as_their_text_does() {
    let rng = &mut StdRng::seed_from_u64(9);
    for (settings, markers, input) in [
        ("format = 'integer'", "", BIGINT),
        ("format = 'integer', small_values = 'allow'", "'n/a', '-'", BIGINT),
        ("format = 'integer', small_values = 'allow'", "'-1', '128'", BIGINT),
        ("format = 'integer', small_values = 'allow', min = -130", "", BIGINT),
        ("format = 'integer', small_values = 'allow', max = 100000", "", decimal(18, 0)),
        ("format = 'integer', min = '-9223372036854775808', max = '9223372036854775807'", "", BIGINT),
        ("format = 'decimal', small_values = 'allow'", "", BIGINT),
        ("format = 'decimal', small_values = 'allow'", "", decimal(12, 2)),
        ("format = 'decimal', small_values = 'allow'", "", decimal(18, 17)),
        ("format = 'decimal'", "", decimal(18, 4)),
        ("format = 'decimal', small_values = 'allow', scale = 2", "", decimal(18, 2)),
        ("format = 'decimal', small_values = 'allow', scale = 1", "", decimal(9, 2)),
        ("format = 'decimal', min = '-1000.50', max = '999999.99'", "", decimal(10, 3)),
        ("format = 'date', small_values = 'allow'", "", ValueType::Date),
        ("format = 'date', small_values = 'allow'", "'1970-01-01', '0000-12-31'", ValueType::Date),
        ("format = 'date', small_values = 'allow', min = 1500-01-01, max = 2030-01-01", "", ValueType::Date),
        ("format = 'date', small_values = 'allow', split_at = 2000-01-01", "", ValueType::Date),
    ] {
        for edition in 1 + u8::from(settings.contains("split_at"))..=2 {
            let both = |version: &str| {
                [(); 2].map(|()| open(edition, settings, &format!("{version}, null_values = [{markers}]")))
            };
            let ([numbers, text], [target, text_target]) = (both("version_column = 'kv'"), both("key_version = 2"));
            for contexts in [&["1:"][..], &["1:"], &["2:"], &["1:", "2:", "3:"], &["1:a"]] {
                let values =
                    NumberColumn { values: (0..ROWS).map(|_| random(rng, input)).collect(), nulls: vec![0, 7] };
                for operation in [Protect, Reveal] {
                    let succeeded = compare(
                        input,
                        &values,
                        contexts,
                        |values, contexts| numbers.apply_numbers(operation, input, values, contexts),
                        |value, context| text.apply_one(text.permit(operation, input)?, value, context),
                    );
                    assert!(succeeded > 20, "{settings}: {succeeded}");
                    assert_eq!(numbers.take_notes(), text.take_notes(), "{settings}");
                }
                compare(
                    input,
                    &values,
                    contexts,
                    |tokens, contexts| numbers.reprotect_numbers(&target, input, tokens, contexts),
                    |token, context| {
                        text.reprotect_one(&text_target, text.permit_move(&text_target, input)?, token, context)
                    },
                );
                assert_eq!(target.take_notes(), text_target.take_notes(), "{settings}");
            }
        }
    }
}

#[test]
fn long_tokens_that_a_spreadsheet_cut_leave_their_note() {
    let policy = open(2, "format = 'integer'", "key_version = 1");
    let cut = || NumberColumn { values: vec![1_234_567_890_123_450], nulls: Vec::new() };
    for _ in 0..6 {
        assert!(policy.take_notes().is_empty());
        policy.apply_numbers(Reveal, BIGINT, cut(), None).unwrap();
    }
    assert_eq!(policy.take_notes().len(), 1);
}

#[test]
fn a_call_that_is_malformed_or_gives_no_numbers_is_refused() {
    let kind = |settings, input, nulls| {
        let values = NumberColumn { values: vec![1_234_567], nulls };
        open(2, settings, "key_version = 1").apply_numbers(Protect, input, values, None).err().map(|error| error.kind())
    };
    assert_eq!(kind("format = 'integer'", BIGINT, vec![0]), None);
    assert_eq!(kind("format = 'integer'", BIGINT, vec![1]), Some(ErrorKind::InvalidArgument));
    assert_eq!(kind("format = 'digits'", BIGINT, vec![]), Some(ErrorKind::WrongType));
    assert_eq!(kind("format = 'integer'", ValueType::Text, vec![]), Some(ErrorKind::WrongType));
    assert_eq!(kind("format = 'integer'", decimal(19, 0), vec![]), Some(ErrorKind::WrongType));
}
