//! What single values look like.

pub use super::check_digits::shape;
use super::check_digits::{digits, is_card, is_iban};
use super::words::{HEADERS, VALUES, is_unspaced, plain_words};

pub fn count_digits(value: &str) -> usize {
    value.bytes().filter(u8::is_ascii_digit).count()
}

/// Whether a supposed name of a column is more likely somebody's data.
pub fn looks_like_value(text: &str) -> bool {
    let tests = [is_email, is_card, has_id_layout, is_iban, is_ip_address, is_phone, is_surely_a_person];
    // `Street 1` is a fine name.
    tests.iter().any(|test| test(text)) || (text.starts_with(|c: char| c.is_ascii_digit()) && is_street(text))
}

pub fn is_email(value: &str) -> bool {
    let has_parts = value.split_once('@').is_some_and(|(local, domain)| !local.is_empty() && domain.contains('.'));
    has_parts && !value.contains(char::is_whitespace) && !value.contains("://")
}

/// The United States, the United Kingdom, Brazil, Russia and Switzerland.
pub fn has_id_layout(value: &str) -> bool {
    ["999-99-9999", "AA999999A", "AA 99 99 99 A", "999.999.999-99", "999-999-999 99", "999.9999.9999.99"]
        .contains(&shape(value).as_str())
}

/// The United Kingdom, Canada, the Netherlands, Poland, Portugal, Brazil and the United States.
pub fn has_postcode_layout(value: &str) -> bool {
    [
        "A9 9AA",
        "A99 9AA",
        "AA9 9AA",
        "AA99 9AA",
        "AA9A 9AA",
        "A9A 9A9",
        "9999 AA",
        "99-999",
        "9999-999",
        "99999-999",
        "99999-9999",
    ]
    .contains(&shape(value).as_str())
}

pub fn is_ip_address(value: &str) -> bool {
    value.parse::<std::net::IpAddr>().is_ok()
}

fn has_hex_groups(value: &str, marks: &[char], lengths: &[usize]) -> bool {
    value.split(marks).map(str::len).eq(lengths.iter().copied())
        && value.chars().all(|c| c.is_ascii_hexdigit() || marks.contains(&c))
}

pub fn is_mac_address(value: &str) -> bool {
    has_hex_groups(value, &[':', '-'], &[2; 6])
}

pub fn is_uuid(value: &str) -> bool {
    has_hex_groups(value, &['-'], &[8, 4, 4, 4, 12])
}

/// Dates have too few digits, and amounts too few groups or only groups of three.
pub fn is_phone(value: &str) -> bool {
    let groups: Vec<&str> = value.split(|c: char| !c.is_ascii_digit()).filter(|group| !group.is_empty()).collect();
    let digits = digits(value, " +-.()/");
    let is_international = value.starts_with('+') && !value.contains('.');
    let has_trunk_prefix = value.trim_start_matches('(').starts_with('0') && groups.len() == 2 && !value.contains('.');
    let is_amount = value.contains('.') && groups.iter().skip(1).all(|group| group.len() == 3);
    let is_isbn = digits.len() == 13 && digits.starts_with(&[9, 7]);
    (9..=15).contains(&digits.len())
        && (groups.len() >= 3 || is_international || has_trunk_prefix)
        && !(is_amount || is_isbn || year_of_date(value).is_some())
}

/// A mobile number with nothing between its digits, in China, Russia or western Europe.
pub fn is_bare_mobile(value: &str) -> bool {
    let digits = digits(value, "");
    matches!(
        (digits.len(), &digits[..]),
        (11, [1, 3..=9, ..] | [7 | 8, 9, ..] | [0, 7, ..]) | (10, [0, 6 | 7, ..]) | (11 | 12, [0, 1, 5..=7, ..])
    )
}

/// The year of something that starts with a date in any usual spelling.
pub fn year_of_date(value: &str) -> Option<i32> {
    let groups: Vec<&str> = value.split(|c: char| !c.is_ascii_digit()).filter(|group| !group.is_empty()).collect();
    let is_small = |group: &str| group.len() <= 2 && group.parse().is_ok_and(|number: u8| (1..=31).contains(&number));
    let names_month = value.chars().filter(|c| c.is_alphabetic()).count() >= 3;
    let year = match groups[..] {
        [year, month, day, ..] if year.len() == 4 && is_small(month) && is_small(day) => year,
        [first, second, year, ..] if year.len() == 4 && is_small(first) && is_small(second) => year,
        [day, year] if year.len() == 4 && is_small(day) && names_month => year,
        [all] if value.len() == 8 && all.len() == 8 && is_small(&all[4..6]) && is_small(&all[6..]) => &all[..4],
        _ => return None,
    };
    year.parse().ok().filter(|year| (1800..2200).contains(year))
}

pub fn is_street(value: &str) -> bool {
    let has_number = count_digits(value) > 0;
    if value.contains(is_unspaced) {
        return has_number
            && value.contains(['路', '街', '道', '巷', '弄'])
            && value.contains(['号', '號', '室', '栋']);
    }
    let words = plain_words(value);
    let is_street_word = |word: &String| {
        VALUES.has("street", word) || VALUES.has("street_ending", word) || VALUES.has_ending("street_ending", word)
    };
    has_number && value.contains(' ') && (1..=12).contains(&words.len()) && words.iter().any(is_street_word)
}

/// Up to five words with no digit, of which the first and the last start with a capital; or a few Han characters.
pub fn has_name_shape(value: &str) -> bool {
    if value.chars().all(is_unspaced) {
        return (2..=4).contains(&value.chars().count());
    }
    let parts: Vec<&str> = value.split([' ', ',']).filter(|part| !part.is_empty()).collect();
    (1..=5).contains(&parts.len())
        && [parts[0], parts[parts.len() - 1]].iter().all(|part| part.starts_with(char::is_uppercase))
        && value.chars().all(|c| c.is_alphabetic() || " ,.-'’".contains(c))
        && !parts.iter().any(|part| VALUES.has("company_form", &part.to_lowercase().replace('.', "")))
}

pub fn is_person(value: &str) -> bool {
    let is_name = |word: &String| {
        VALUES.has("given_name", word) || VALUES.has("surname", word) || VALUES.has_ending("surname_ending", word)
    };
    has_name_shape(value) && plain_words(value).iter().any(is_name)
}

/// `Jan` is also a month, and `Anna notes` a fine name for a column.
fn is_surely_a_person(text: &str) -> bool {
    has_name_shape(text)
        && plain_words(text).iter().any(|word| word != "jan" && VALUES.has("given_name", word))
        && HEADERS.split(text).iter().all(|word| ["", "link"].contains(&word.section))
}

/// Many common words start with a surname's character too, so only most of a column says something.
pub fn is_han_person(value: &str) -> bool {
    let first = value.chars().next().unwrap_or_default();
    (2..=3).contains(&value.chars().count())
        && value.chars().all(is_unspaced)
        && VALUES.has("han_surname", &first.to_string())
        && !value.ends_with(['市', '省', '区', '县', '州', '色', '卡', '级'])
}

pub fn is_prose(value: &str) -> bool {
    value.split_whitespace().count() >= 6 || value.chars().filter(|c| is_unspaced(*c)).count() >= 15
}

/// Whether an email address or a national id stands among other words.
pub fn mentions_somebody(value: &str) -> bool {
    value.split_whitespace().any(|word| is_email(word) || has_id_layout(word))
}
