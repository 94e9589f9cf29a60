//! Numbers that can be told by their check digits.

/// Each test, and roughly one in how many numbers of that length pass it by chance.
type Scheme = (fn(&str) -> bool, u32);

pub const NATIONAL_IDS: [Scheme; 12] = [
    (is_chinese_resident_id, 1000),
    (is_italian_fiscal_code, 10_000),
    (is_spanish_dni, 100),
    (is_french_nir, 400),
    (is_belgian_number, 50),
    (is_polish_pesel, 50),
    (is_brazilian_cpf, 100),
    (is_russian_snils, 100),
    (is_russian_inn, 100),
    (is_german_tax_id, 100),
    (is_dutch_bsn, 10),
    (is_portuguese_nif, 10),
];

/// The digits of a value that has nothing else but `signs`.
pub fn digits(value: &str, signs: &str) -> Vec<u32> {
    value.chars().filter(|c| !signs.contains(*c)).map(|c| c.to_digit(10)).collect::<Option<_>>().unwrap_or_default()
}

fn digits_of_length(value: &str, length: usize) -> Option<Vec<u32>> {
    Some(digits(value, " .-")).filter(|digits| digits.len() == length)
}

fn weighed(digits: &[u32], weights: impl IntoIterator<Item = u32>) -> u32 {
    digits.iter().zip(weights).map(|(digit, weight)| digit * weight).sum()
}

fn number(digits: &[u32]) -> u64 {
    digits.iter().fold(0, |number, &digit| number * 10 + u64::from(digit))
}

pub fn is_card(value: &str) -> bool {
    let digits = digits(value, " -");
    let weighed = |(index, &digit): (usize, &u32)| if index % 2 == 1 { 2 * digit % 10 + digit / 5 } else { digit };
    (13..=19).contains(&digits.len())
        && (2..=6).contains(&digits[0])
        && digits.iter().rev().enumerate().map(weighed).sum::<u32>() % 10 == 0
}

pub fn has_iban_shape(value: &str) -> bool {
    let compact = value.replace(' ', "").into_bytes();
    (15..=34).contains(&compact.len())
        && compact[..2].iter().all(u8::is_ascii_uppercase)
        && compact[2..4].iter().all(u8::is_ascii_digit)
        && compact.iter().all(u8::is_ascii_alphanumeric)
}

pub fn is_iban(value: &str) -> bool {
    let compact = value.replace(' ', "");
    let step = |rest: u32, c: char| c.to_digit(36).map(|n| (rest * if n < 10 { 10 } else { 100 } + n) % 97);
    has_iban_shape(value) && compact[4..].chars().chain(compact[..4].chars()).try_fold(0, step) == Some(1)
}

fn is_chinese_resident_id(value: &str) -> bool {
    let Some((body, check)) = value.split_at_checked(17) else { return false };
    digits_of_length(body, 17).is_some_and(|digits| {
        let sum = digits.iter().fold(0, |sum, digit| (sum + digit) * 2 % 11);
        let expected = char::from_digit((12 - sum) % 11, 10).unwrap_or('X');
        (19..=20).contains(&number(&digits[6..8])) && check.eq_ignore_ascii_case(&expected.to_string())
    })
}

/// Each digit as `9` and each capital as `A`.
pub fn shape(value: &str) -> String {
    let class = |c: char| match c {
        '0'..='9' => '9',
        'A'..='Z' => 'A',
        _ => c,
    };
    value.chars().map(class).collect()
}

/// Its layout alone is telling.
fn is_italian_fiscal_code(value: &str) -> bool {
    shape(value) == "AAAAAA99A99A999A"
}

/// A foreigner's number starts with X, Y or Z in place of 0, 1 or 2.
fn is_spanish_dni(value: &str) -> bool {
    let Some(letter) = value.chars().next_back().filter(char::is_ascii_uppercase) else { return false };
    let body = value[..value.len() - 1].replacen('X', "0", 1).replacen('Y', "1", 1).replacen('Z', "2", 1);
    digits_of_length(&body, 8)
        .is_some_and(|digits| char::from(b"TRWAGMYFPDXBNJZSQVHLCKE"[(number(&digits) % 23) as usize]) == letter)
}

fn is_french_nir(value: &str) -> bool {
    digits_of_length(value, 15).is_some_and(|d| matches!(d[0], 1 | 2) && 97 - number(&d[..13]) % 97 == number(&d[13..]))
}

/// Those born from 2000 on have a 2 in front, which is not written.
fn is_belgian_number(value: &str) -> bool {
    digits_of_length(value, 11)
        .is_some_and(|d| [0, 2_000_000_000].iter().any(|front| 97 - (front + number(&d[..9])) % 97 == number(&d[9..])))
}

fn is_polish_pesel(value: &str) -> bool {
    digits_of_length(value, 11).is_some_and(|d| {
        let is_day = (1..=12).contains(&(number(&d[2..4]) % 20)) && (1..=31).contains(&number(&d[4..6]));
        is_day && weighed(&d, [1, 3, 7, 9, 1, 3, 7, 9, 1, 3, 1]).is_multiple_of(10)
    })
}

fn is_brazilian_cpf(value: &str) -> bool {
    digits_of_length(value, 11)
        .is_some_and(|d| [9, 10].iter().all(|&at| weighed(&d, (2..=at + 1).rev()) * 10 % 11 % 10 == d[at as usize]))
}

fn is_russian_snils(value: &str) -> bool {
    digits_of_length(value, 11).is_some_and(|d| u64::from(weighed(&d, (1..=9).rev()) % 101 % 100) == number(&d[9..]))
}

/// A person's has twelve digits, and a company's ten.
fn is_russian_inn(value: &str) -> bool {
    const WEIGHTS: [u32; 11] = [3, 7, 2, 4, 10, 3, 5, 9, 4, 6, 8];
    digits_of_length(value, 12)
        .is_some_and(|d| [10, 11].iter().all(|&at| weighed(&d, WEIGHTS.into_iter().skip(11 - at)) % 11 % 10 == d[at]))
}

/// Exactly one of its first ten digits repeats.
fn is_german_tax_id(value: &str) -> bool {
    digits_of_length(value, 11).is_some_and(|d| {
        let product = d[..10].iter().fold(10, |product, digit| ((digit + product + 9) % 10 + 1) * 2 % 11);
        let repeated = (0..10).filter(|digit| d[..10].iter().filter(|other| *other == digit).count() > 1).count();
        d[0] != 0 && repeated == 1 && (11 - product) % 10 == d[10]
    })
}

fn is_dutch_bsn(value: &str) -> bool {
    digits_of_length(value, 9).is_some_and(|d| weighed(&d, (2..=9).rev()) % 11 == d[8])
}

fn is_portuguese_nif(value: &str) -> bool {
    digits_of_length(value, 9)
        .is_some_and(|d| (1..=3).contains(&d[0]) && weighed(&d, (2..=9).rev()) * 10 % 11 % 10 == d[8])
}
