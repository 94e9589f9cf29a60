//! Seeded input.

use std::ops::RangeInclusive;

use cellveil_host::Column;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

pub fn rng() -> StdRng {
    StdRng::seed_from_u64(1)
}

/// Values with a random digit for each `#` and a random letter for each `a`.
pub fn shaped(shape: &str, rows: usize) -> Column {
    let mut rng = rng();
    let mut fill = |symbol| match symbol {
        b'#' => rng.random_range(b'0'..=b'9'),
        b'a' => rng.random_range(b'a'..=b'z'),
        other => other,
    };
    (0..rows).map(|_| shape.bytes().map(&mut fill).collect::<Vec<_>>()).collect()
}

/// Two capitalised words, with the space in a different place from row to row.
pub fn names(bytes: usize, rows: usize) -> Column {
    let mut rng = rng();
    let mut name = || {
        let mut name: Vec<u8> = (0..bytes).map(|_| rng.random_range(b'a'..=b'z')).collect();
        let space = rng.random_range(3..bytes - 3);
        name[space] = b' ';
        name[0].make_ascii_uppercase();
        name[space + 1].make_ascii_uppercase();
        name
    };
    (0..rows).map(|_| name()).collect()
}

/// Small letters, each length as likely as another.
pub fn of_mixed_lengths(bytes: RangeInclusive<usize>, rows: usize) -> Column {
    let mut rng = rng();
    let mut value = || Vec::from_iter((0..rng.random_range(bytes.clone())).map(|_| rng.random_range(b'a'..=b'z')));
    (0..rows).map(|_| value()).collect()
}

/// Sixteen digits that pass the Luhn check.
pub fn cards(rows: usize) -> Column {
    let with_check_digit = |digits: &[u8]| {
        let weighted = digits.iter().zip([2, 1].iter().cycle()).map(|(digit, weight)| (digit - b'0') * weight);
        let sum: u8 = weighted.map(|product| product / 10 + product % 10).sum();
        [digits, &[b'0' + (10 - sum % 10) % 10]].concat()
    };
    shaped("4##############", rows).iter().flatten().map(with_check_digit).collect()
}
