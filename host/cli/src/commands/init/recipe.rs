//! The policies that could protect a column, the one that keeps the most of its values' form first.

use cellveil_adapter::SqlType;
use cellveil_host::ValueType;

use super::recognise::{Kind, count_digits, has_iban_shape, is_ip_address, is_uuid, shape};
use super::survey::Column;

const FLOAT_DIGITS: usize = f64::DIGITS as usize;

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Recipe {
    /// A policy that the file has already.
    Existing(String),
    Card,
    Email,
    Iban,
    Ssn,
    Ip,
    Uuid,
    /// With the country of the numbers that name none.
    Phone(Option<u16>),
    /// Exactly so many digits.
    Digits(usize),
    /// Within two centuries, so that every tool can read the tokens.
    RecentDate,
    Date,
    Timestamp,
    Integer,
    /// With the number of decimals, if every value has the same.
    Decimal(Option<usize>),
    Text,
    Gcm,
}

impl Recipe {
    /// For columns that are to share a policy. Each fits the sampled values, but perhaps not the rest.
    pub fn candidates(kind: Kind, columns: &[&Column]) -> Vec<Self> {
        use Recipe::*;
        let values: Vec<&str> = columns.iter().flat_map(|column| &column.cells.values).map(String::as_str).collect();
        let all = |test: &dyn Fn(&str) -> bool| !values.is_empty() && values.iter().all(|value| test(value));
        let any_is =
            |test: fn(ValueType) -> bool| columns.iter().any(|column| column.cells.value_type.is_some_and(test));
        if matches!(kind, Kind::FreeText | Kind::Secret | Kind::Private) {
            return vec![Gcm];
        } else if let Some(binary) = columns.iter().find(|column| column.cells.value_type == Some(ValueType::Binary)) {
            return binary
                .cells
                .sql_type
                .and_then(|sql_type| Self::keeping(sql_type, &values))
                .into_iter()
                .chain([Gcm])
                .collect();
        }
        let is_number = |column: &&Column| {
            let is_typed =
                matches!(column.cells.value_type, Some(ValueType::Integer { .. } | ValueType::Decimal { .. }));
            is_typed || column.cells.is_json_number
        };
        let has_fractions = any_is(|of| matches!(of, ValueType::Decimal { .. })) || !all(&|value| !value.contains('.'));
        let is_overlong = |column: &&Column| column.cells.longest > FLOAT_DIGITS + "-.".len();
        let is_float = |value: &str| value.parse::<f64>().is_ok();
        let outgrows_floats = columns.iter().any(is_overlong) || !all(&|value| count_digits(value) <= FLOAT_DIGITS);
        let mut recipes = match kind {
            // Any tool that reads a token as a float would round it, and it would reveal as another number.
            _ if has_fractions && outgrows_floats && all(&is_float) && !any_is(|of| of != ValueType::Text) => {
                return vec![Gcm];
            }
            _ if any_is(|of| of == ValueType::Date) => vec![RecentDate, Date],
            Kind::Salary | Kind::Position if !any_is(|of| matches!(of, ValueType::Integer { .. })) => {
                scale(&values).map(|scale| Decimal(Some(scale))).into_iter().chain([Decimal(None)]).collect()
            }
            _ if columns.iter().any(is_number) && has_fractions => vec![Decimal(None)],
            _ if columns.iter().any(is_number) => vec![Integer, Decimal(None)],
            Kind::Card => vec![Card],
            Kind::Email => vec![Email],
            Kind::BirthDate if all(&|value| value.contains(':')) && !all(&|value| value.contains("00:00:00")) => {
                vec![Timestamp]
            }
            Kind::BirthDate => vec![RecentDate, Date],
            Kind::Phone => phone(&values).into_iter().collect(),
            _ if all(&is_ip_address) => vec![Ip],
            _ if all(&is_uuid) => vec![Uuid],
            _ if all(&|value| has_iban_shape(&value.to_uppercase())) => vec![Iban],
            Kind::NationalId if all(&|value| shape(value) == "999-99-9999") => vec![Ssn],
            // A Chinese one ends in X now and then.
            Kind::NationalId if width(&values) == Some(18) => Vec::new(),
            Kind::NationalId | Kind::Account | Kind::Postcode | Kind::Device => {
                width(&values).map(Digits).into_iter().collect()
            }
            _ => Vec::new(),
        };
        recipes.extend([Text, Gcm]);
        recipes
    }

    /// The one whose tokens have this type.
    fn keeping(sql_type: SqlType, values: &[&str]) -> Option<Self> {
        let decimals = values.iter().filter_map(|value| Some(value.split_once('.')?.1.len())).max();
        match sql_type {
            // Two decimals leave room for cents in a later file.
            SqlType::Float | SqlType::Double => {
                Some(decimals.unwrap_or(0).max(2)).filter(|&scale| scale <= 9).map(|scale| Recipe::Decimal(Some(scale)))
            }
            SqlType::Plain(_) => None,
            SqlType::Uuid => Some(Recipe::Uuid),
            SqlType::Timestamp { .. } | SqlType::Int96 => Some(Recipe::Timestamp),
        }
    }

    /// The name of the FF1 format, or else of the method.
    pub fn format(&self) -> &str {
        match self {
            Recipe::Existing(name) => name,
            Recipe::Card => "card",
            Recipe::Email => "email",
            Recipe::Iban => "iban",
            Recipe::Ssn => "ssn",
            Recipe::Ip => "ip",
            Recipe::Uuid => "uuid",
            Recipe::Phone(_) => "phone",
            Recipe::Digits(_) => "pattern",
            Recipe::RecentDate | Recipe::Date => "date",
            Recipe::Timestamp => "timestamp",
            Recipe::Integer => "integer",
            Recipe::Decimal(_) => "decimal",
            Recipe::Text => "text",
            Recipe::Gcm => "gcm",
        }
    }

    /// Names a policy by its kind, and by its format too where that is not the one to be expected.
    pub fn policy_name(&self, kind: Kind) -> String {
        let is_usual = match self {
            Recipe::Date => return format!("{}_any_year", kind.name()),
            Recipe::Integer | Recipe::Decimal(_) => matches!(kind, Kind::Salary | Kind::Position),
            Recipe::Text => !matches!(kind, Kind::Card | Kind::Email | Kind::BirthDate | Kind::Salary),
            Recipe::Gcm => matches!(kind, Kind::FreeText | Kind::Secret | Kind::Private),
            _ => true,
        };
        if is_usual { kind.name().to_owned() } else { format!("{}_{}", kind.name(), self.format()) }
    }
}

/// A final `.0` is what pandas makes of a whole number in a column with gaps.
fn width(values: &[&str]) -> Option<usize> {
    let width = count_digits(values.first()?.split('.').next()?);
    let fits = |value: &&str| {
        let digits = value.strip_suffix(".0").unwrap_or(value);
        digits.len() == width && count_digits(digits) == width
    };
    ((1..=64).contains(&width) && values.iter().all(fits)).then_some(width)
}

/// Under a `scale`, `12.5` would come back as `12.50`, so every value must have it.
fn scale(values: &[&str]) -> Option<usize> {
    let decimals = |value: &str| Some(value.rsplit_once(['.', ','])?.1.len());
    let scale = decimals(values.first()?)?;
    // Three digits may be thousands.
    (scale != 3 && (2..=9).contains(&scale) && values.iter().all(|value| decimals(value) == Some(scale)))
        .then_some(scale)
}

/// A number of digits alone needs the country, which only the other numbers can tell.
fn phone(values: &[&str]) -> Option<Recipe> {
    let codes: Vec<u16> = values.iter().filter_map(|value| calling_code(value)).collect();
    let first = *codes.first()?;
    match (codes.len() == values.len(), codes.iter().all(|code| *code == first)) {
        (true, _) => Some(Recipe::Phone(None)),
        (false, true) => Some(Recipe::Phone(Some(first))),
        (false, false) => values.iter().all(|value| count_digits(value) < value.len()).then_some(Recipe::Phone(None)),
    }
}

/// No code is the start of another, and all but these have three digits.
fn calling_code(number: &str) -> Option<u16> {
    let rest = number.strip_prefix('+').or_else(|| number.strip_prefix("00"))?;
    let start = |length: usize| rest.get(..length)?.parse::<u16>().ok();
    let is_short = |code: &u16| matches!(code, 1 | 7 | 20 | 27 | 30..=34 | 36 | 39..=41 | 43..=49 | 51..=58 | 60..=66 | 81 | 82 | 84 | 86 | 90..=95 | 98);
    start(1).filter(is_short).or(start(2).filter(is_short)).or(start(3))
}
