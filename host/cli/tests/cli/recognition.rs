//! Which columns `init` takes for sensitive.
//!
//! The word lists were tuned on the made-up, model-labelled tables, where `init` finds 233 of 234 sensitive columns and
//! takes none of 218 harmless ones. On the last of them, before that tuning, it found 71 of 80 and took 1 of 80.

use serde_json::Value;

use crate::support::Folder;

/// The names of the columns that got a rule.
fn taken(folder: &Folder, columns: &[(&str, Vec<&str>)], config: &str) -> Vec<String> {
    let mut table = csv::Writer::from_writer(Vec::new());
    table.write_record(columns.iter().map(|(name, _)| name)).unwrap();
    for row in 0..columns[0].1.len() {
        table.write_record(columns.iter().map(|(_, values)| values[row])).unwrap();
    }
    let said =
        folder.write("t.csv", table.into_inner().unwrap()).ok(&format!("cellveil init t.csv --json --config {config}"));
    let report: Value = serde_json::from_str(&said.out).unwrap();
    report["columns"].as_array().unwrap().iter().map(|rule| rule["column"].as_str().unwrap().to_owned()).collect()
}

fn assert_finds_most_and_takes_few(tables: &str) {
    let (folder, mut sensitive, mut harmless) = (Folder::empty(), 0, 0);
    let (mut missed, mut overdone) = (Vec::new(), Vec::new());
    for (language, table) in tables.split("\n[").skip(1).map(|table| table.split_once("]\n").unwrap()) {
        let lines: Vec<&str> = table.trim().lines().collect();
        let columns = lines.iter().map(|line| line[2..].split_once(": ").unwrap());
        let columns: Vec<_> = columns.map(|(name, values)| (name, values.split(" | ").collect())).collect();
        let taken = taken(&folder, &columns, language);
        for (line, (name, _)) in lines.iter().zip(columns) {
            let is_sensitive = line.starts_with('+');
            let (count, wrong) =
                if is_sensitive { (&mut sensitive, &mut missed) } else { (&mut harmless, &mut overdone) };
            *count += 1;
            wrong.extend((taken.iter().any(|taken| taken == name) != is_sensitive).then_some(name));
        }
    }
    let score =
        format!("of {sensitive} sensitive columns missed {missed:?}; of {harmless} harmless ones took {overdone:?}");
    println!("{score}");
    assert!(sensitive >= 70 && 20 * missed.len() <= sensitive && 20 * overdone.len() <= harmless, "{score}");
}

#[test]
fn finds_sensitive_columns_in_ten_languages() {
    assert_finds_most_and_takes_few(include_str!("customers/plain.txt"));
}

/// Random numbers that `python-stdnum` holds valid, by country.
const NATIONAL_IDS: [(&str, &str); 10] = [
    ("cn", "110101197512036277 110101197512035944 11010119800229780X 110101197512030094"),
    ("es", "65519251W 11737277D 70192024A 88272682Q"),
    ("fr", "180027534500080 180027565920360 180027598026271 180027529078770"),
    ("be", "80022967255 80022962505 80022934591 80022937660"),
    ("pl", "80022979241 80022983415 80022904719 80022963488"),
    ("br", "36461557105 64033237500 75117687760 57508209125"),
    ("ru", "777652899860 776304313634 774823314437 772281087072"),
    ("de", "48770137953 97328610570 70495737262 65140293827"),
    ("nl", "097149470 021381161 968001348 787337626"),
    ("pt", "227610377 203313267 200341120 274766442"),
];

#[test]
fn check_digits_tell_national_ids_from_other_numbers() {
    let (folder, names) = (Folder::empty(), NATIONAL_IDS.map(|(country, _)| format!("x{country}")));
    let columns = |ids: [&'static str; 10]| ids.map(|ids| ids.split(' ').collect::<Vec<_>>());
    let valid: Vec<_> = names.iter().map(String::as_str).zip(columns(NATIONAL_IDS.map(|(_, ids)| ids))).collect();
    assert_eq!(taken(&folder, &valid, "valid").len(), names.len());

    let slip = |id: &&str| format!("{}{}{}", &id[..6], (id.as_bytes()[6] - b'0' + 1) % 10, &id[7..]);
    let slips: Vec<Vec<String>> = valid.iter().map(|(_, ids)| ids.iter().map(slip).collect()).collect();
    let slips = slips.iter().map(|ids| ids.iter().map(String::as_str).collect());
    let invalid: Vec<_> = names.iter().map(String::as_str).zip(slips).collect();
    assert_eq!(taken(&folder, &invalid, "invalid"), [""; 0]);
}

#[test]
fn finds_them_under_abbreviated_headers() {
    assert_finds_most_and_takes_few(include_str!("customers/abbreviated.txt"));
}

#[test]
fn finds_them_under_run_together_headers() {
    assert_finds_most_and_takes_few(include_str!("customers/run_together.txt"));
}
