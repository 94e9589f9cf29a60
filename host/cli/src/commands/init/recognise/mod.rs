//! Guesses what a column holds, from its name and its values.

mod check_digits;
mod shapes;
mod words;

use std::collections::BTreeSet;

use chrono::Datelike;

pub use self::check_digits::has_iban_shape;
use self::check_digits::{NATIONAL_IDS, is_card, is_iban};
pub use self::shapes::*;
use self::words::{HEADERS, Word, is_unspaced};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Email,
    IpAddress,
    Device,
    Secret,
    NationalId,
    Phone,
    Card,
    Account,
    Plate,
    Birthplace,
    BirthDate,
    Postcode,
    Address,
    Position,
    Salary,
    Private,
    Name,
    FreeText,
}

/// Each kind with its section of `headers.txt`, which also names its policy, and what people call it.
/// Where a name has words of two kinds that fit equally, the earlier one wins.
const KINDS: [(Kind, &str, &str); 18] = [
    (Kind::Email, "email", "email address"),
    (Kind::IpAddress, "ip_address", "IP address"),
    (Kind::Device, "device", "device id"),
    (Kind::Secret, "secret", "secret"),
    (Kind::NationalId, "national_id", "national id"),
    (Kind::Phone, "phone", "phone number"),
    (Kind::Card, "card", "card number"),
    (Kind::Account, "account", "bank account"),
    (Kind::Plate, "plate", "number plate"),
    (Kind::Birthplace, "birthplace", "birthplace"),
    (Kind::BirthDate, "birth_date", "birth date"),
    (Kind::Postcode, "postcode", "postcode"),
    (Kind::Address, "address", "address"),
    (Kind::Position, "position", "coordinate"),
    (Kind::Salary, "salary", "salary"),
    (Kind::Private, "private", "health or belief"),
    (Kind::Name, "name", "name"),
    (Kind::FreeText, "free_text", "free text"),
];

impl Kind {
    pub fn name(self) -> &'static str {
        KINDS[self as usize].1
    }

    pub fn noun(self) -> &'static str {
        KINDS[self as usize].2
    }

    /// Whether these pieces of some cells are each a whole value, so that the cells are lists.
    pub fn may_be_listed(self, pieces: &[String], mark: &str) -> bool {
        let is_whole = |piece: &String| match self {
            Kind::Email => is_email(piece),
            Kind::Phone | Kind::IpAddress | Kind::Card | Kind::Account | Kind::NationalId => self.admits(piece),
            Kind::Name => mark != "," && has_name_shape(piece) && piece.contains(' '),
            _ => false,
        };
        pieces.iter().all(is_whole)
    }

    /// Whether a value could be one. This is far too little to tell that it is.
    fn admits(self, value: &str) -> bool {
        let (digits, letters) = (count_digits(value), value.chars().filter(|c| c.is_alphabetic()).count());
        let is_date = year_of_date(value).is_some();
        let is_fraction = value.contains('.') && value.parse::<f64>().is_ok() && !value.ends_with(".0");
        let is_code = !(is_fraction || is_uuid(value) || (is_date && digits < value.len()));
        match self {
            Kind::Email => value.contains('@'),
            Kind::IpAddress => is_ip_address(value),
            Kind::Device => value.len() >= 12 && digits > 0 && !is_date,
            Kind::Secret => is_code && value.len() >= 4,
            Kind::NationalId => is_code && digits >= 6 && value.len() <= 24,
            Kind::Phone => is_code && digits >= 7 && letters <= 4,
            Kind::Card => is_code && digits >= 12 && letters == 0,
            Kind::Account => is_code && digits >= 8,
            Kind::Plate => digits > 0 && letters > 0 && (5..=17).contains(&value.chars().count()),
            Kind::BirthDate => is_date || ["99/99/99", "99.99.99", "99-99-99"].contains(&shape(value).as_str()),
            Kind::Postcode => is_code && digits >= 2 && (4..=10).contains(&value.len()),
            Kind::Address => {
                letters >= 4 && !is_date && ((digits > 0 && value.contains(' ')) || value.contains(is_unspaced))
            }
            Kind::Position => is_fraction && digits >= 5,
            Kind::Salary => digits >= 3 && letters <= 3 && !is_date,
            Kind::Name | Kind::Birthplace | Kind::Private => letters > 0 && digits == 0,
            Kind::FreeText => letters > 0 && (value.contains(' ') || !value.is_ascii()),
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Verdict {
    /// With what gave it away.
    Sensitive(Kind, &'static str),
    /// With the reason.
    Unsure(String),
    Harmless,
}

/// The values are neither empty nor null markers.
pub fn recognise(name: &str, values: &[&str]) -> Verdict {
    let (header, values) = (Header(HEADERS.split(name)), Values(values));
    if !values.0.is_empty() && values.0.iter().all(|value| is_flag(value)) {
        return Verdict::Harmless;
    }
    let (named, seen) = (header.kind(&values), values.kind());
    let is_about_a_thing = header.leaf().any(|word| ["thing", "premises", "aside", "town"].contains(&word.section));
    match (named, seen) {
        (Some((kind, says)), Some(seen)) if kind == seen && says != Says::OfSomethingElse => {
            Verdict::Sensitive(kind, "name and values")
        }
        (_, Some(seen @ (Kind::Email | Kind::Account))) => Verdict::Sensitive(seen, "values"),
        (Some((Kind::Account | Kind::Name, _)), Some(Kind::Card)) => Verdict::Sensitive(Kind::Card, "values"),
        (Some((kind, Says::Yes)), _) => Verdict::Sensitive(kind, "name"),
        (_, Some(seen)) if !is_about_a_thing => Verdict::Sensitive(seen, "values"),
        (_, Some(Kind::Card)) if values.distinct() >= 5 && !header.has("thing") => {
            Verdict::Sensitive(Kind::Card, "values")
        }
        _ if header.is_only_somebody() && values.most(has_name_shape, 70) && values.are_varied() => {
            Verdict::Sensitive(Kind::Name, "name and values")
        }
        (_, Some(seen)) => Verdict::Unsure(format!("its values suggest \"{}\", but its name does not", seen.noun())),
        (Some((kind, Says::Maybe)), _) => {
            Verdict::Unsure(format!("its name suggests \"{}\", but its values do not", kind.noun()))
        }
        (Some((Kind::Address | Kind::Postcode | Kind::Position, Says::OfSomethingElse)), _) => {
            Verdict::Unsure("it tells of a place, though perhaps nobody's home".to_owned())
        }
        _ => doubt(&header, &values).map_or(Verdict::Harmless, |reason| Verdict::Unsure(reason.to_owned())),
    }
}

fn doubt(header: &Header, values: &Values) -> Option<&'static str> {
    let is_known = |word: &Word| !["", "filler", "link"].contains(&word.section);
    let is_long_number = |value: &str| count_digits(value) >= 9 && Kind::NationalId.admits(value);
    if header.has("thing") || header.has("premises") {
        None
    } else if header.has("town") || header.has("personal") {
        Some("it may help to single somebody out")
    } else if header.leaf().any(is_known) {
        None
    } else if values.0.is_empty() {
        Some("it has no value to go by")
    } else if values.most(is_long_number, 70) && values.are_varied() {
        Some("it holds long numbers of no known kind")
    } else if values.most(|value| has_name_shape(value) && value.contains(' '), 70) && values.are_varied() {
        Some("its values could be names")
    } else {
        None
    }
}

fn is_flag(value: &str) -> bool {
    let flags = "true false yes no y n t f 0 1 ja nein nee oui non si sí sì sim não tak nie да нет 是 否";
    value.len() <= 6 && flags.split(' ').any(|flag| flag == value.to_lowercase())
}

/// Whether a column's name says that it holds the kind that it mentions.
#[derive(Clone, Copy, PartialEq, PartialOrd, Eq, Ord)]
enum Says {
    Yes,
    Maybe,
    /// As `phone_type` does.
    AFactAboutIt,
    /// As `product_name` does.
    OfSomethingElse,
}

struct Header(Vec<Word>);

impl Header {
    /// The words after the last dot.
    fn leaf(&self) -> impl Iterator<Item = &Word> {
        self.0.iter().filter(|word| Some(word.depth) == self.0.last().map(|last| last.depth))
    }

    fn has(&self, section: &str) -> bool {
        self.leaf().any(|word| word.section == section)
    }

    /// As `Kunde` and `account_holder` are.
    fn is_only_somebody(&self) -> bool {
        self.has("person")
            && self.leaf().all(|word| ["person", "filler", "link", "account", "card"].contains(&word.section))
    }

    /// The last part of a path speaks first. `address.line1` then falls back on its parent.
    fn kind(&self, values: &Values) -> Option<(Kind, Says)> {
        let mentions = self.0.iter().enumerate().filter_map(|(index, word)| {
            let kind = KINDS.iter().find(|(_, section, _)| *section == word.section)?.0;
            let fits = values.most(|value| kind.admits(value), 40);
            Some((self.says(index, kind, fits, values), !fits, std::cmp::Reverse(word.depth), kind))
        });
        let best = mentions.min_by_key(|&(says, misfits, depth, kind)| (says, misfits, depth, kind as usize));
        best.map(|(says, .., kind)| (kind, says))
    }

    fn says(&self, index: usize, kind: Kind, fits: bool, values: &Values) -> Says {
        let word = self.0[index];
        let others = || self.0.iter().filter(|other| other.depth >= word.depth);
        let owners: &[&str] = match kind {
            Kind::Name if word.is_weak => &["thing", "premises", "aside", "town", "period"],
            Kind::Address | Kind::Postcode | Kind::Position | Kind::Salary => &["premises"],
            Kind::NationalId | Kind::Account | Kind::Plate if word.is_weak => &["thing"],
            _ => &[],
        };
        let nearest = |sections: &[&str]| {
            let places = self.0.iter().enumerate().filter(|(_, other)| sections.contains(&other.section));
            places.map(|(place, _)| place.abs_diff(index)).min().unwrap_or(usize::MAX)
        };
        if nearest(owners) < nearest(&["person"]) {
            return Says::OfSomethingElse;
        }
        let is_aside = |other: &Word| match other.section {
            "aside" | "town" => true,
            "id" => word.is_weak || !matches!(kind, Kind::NationalId | Kind::Device),
            "date" => kind != Kind::BirthDate && !fits,
            "period" => kind != Kind::Salary && !fits,
            _ => false,
        };
        if others().any(is_aside) {
            return Says::AFactAboutIt;
        }
        let is_strange = |other: &Word| (other.section.is_empty() && !other.is_short) || other.section == "thing";
        let is_plain = !others().any(is_strange);
        let is_sure = match (word.is_weak, is_plain) {
            (false, true) => true,
            // Any word or number fits some kinds, so a guess needs more there.
            _ if word.is_guess => match kind {
                Kind::Secret | Kind::Private | Kind::FreeText => false,
                Kind::Name | Kind::Birthplace => is_plain && values.most(has_name_shape, 70) && values.are_varied(),
                Kind::Salary | Kind::Postcode | Kind::NationalId => is_plain && fits,
                _ => fits && !self.has("thing"),
            },
            (true, true) => fits || values.0.is_empty(),
            // Nearly everything has a name.
            (true, false) if kind == Kind::Name => {
                let is_full_name = |value: &str| has_name_shape(value) && value.contains(' ');
                fits && (nearest(&["person"]) == 1 || (values.most(is_full_name, 90) && values.distinct() >= 20))
            }
            (true, false) => fits,
            (false, false) => fits || values.0.is_empty() || kind == Kind::Name,
        };
        match () {
            () if is_sure => Says::Yes,
            () if word.is_guess && !fits => Says::OfSomethingElse,
            () => Says::Maybe,
        }
    }
}

struct Values<'a>(&'a [&'a str]);

impl Values<'_> {
    /// Whether more than that share of the values pass.
    fn most(&self, test: impl Fn(&str) -> bool, percent: usize) -> bool {
        100 * self.0.iter().filter(|value| test(value)).count() > percent * self.0.len()
    }

    fn distinct(&self) -> usize {
        self.0.iter().collect::<BTreeSet<_>>().len()
    }

    /// Unlike a category.
    fn are_varied(&self) -> bool {
        self.distinct() >= 20 || 2 * self.distinct() > self.0.len()
    }

    fn kind(&self) -> Option<Kind> {
        let distinct = self.distinct();
        let is_beyond_chance = |odds: u32| odds.saturating_pow(distinct.min(9) as u32) >= 10_000;
        let has_check_digits =
            || NATIONAL_IDS.iter().any(|&(test, odds)| is_beyond_chance(odds) && self.most(test, 80));
        Some(match () {
            () if self.most(is_email, 50) => Kind::Email,
            () if self.most(is_iban, 50) => Kind::Account,
            () if self.most(has_id_layout, 50) || has_check_digits() => Kind::NationalId,
            () if self.most(is_card, 70) => Kind::Card,
            () if self.most(is_ip_address, 70) => Kind::IpAddress,
            () if self.most(is_mac_address, 70) => Kind::Device,
            () if self.most(is_phone, 60) || (distinct >= 3 && self.most(is_bare_mobile, 90)) => Kind::Phone,
            () if self.most(has_postcode_layout, 80) && distinct >= 3 => Kind::Postcode,
            () if self.most(is_street, 40) => Kind::Address,
            () if self.most(is_person, 20) || (distinct >= 2 && self.most(is_han_person, 70)) => Kind::Name,
            () if distinct >= 5 && self.are_spread_like_birthdays() => Kind::BirthDate,
            () if self.most(is_prose, 30) || self.most(mentions_somebody, 0) => Kind::FreeText,
            () => return None,
        })
    }

    /// Over decades, and mostly a generation ago.
    fn are_spread_like_birthdays(&self) -> bool {
        let mut years: Vec<i32> = self.0.iter().filter_map(|value| year_of_date(value)).collect();
        years.sort_unstable();
        let (Some(first), Some(last)) = (years.first(), years.last()) else { return false };
        let median_age = chrono::Utc::now().year() - years[years.len() / 2];
        10 * years.len() > 9 * self.0.len() && last - first >= 20 && (25..=80).contains(&median_age)
    }
}
