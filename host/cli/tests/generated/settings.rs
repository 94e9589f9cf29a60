//! The tables of `docs/settings.md`. A setting that has no comment to make its row from fails the test.

use std::collections::BTreeMap;

use cellveil_host::ErrorKind;

use crate::comments::{Line, block, lines};
use crate::{hold_part_fresh, listed, table};

const PAGE: &str = "settings.md";
const NAMES: &str = "component/src/config/names.rs";
const SERVICE_ERRORS: &str = "host/services/src/error.rs";

fn rows_of(list: &str) -> impl Iterator<Item = [String; 2]> {
    block(NAMES, &format!("const {list}:")).into_iter().map(|line| [listed(line.strings()), line.meaning()])
}

#[test]
fn the_manual_has_every_setting_of_the_policy_file() {
    let tabled = ["FILE", "POLICY", "FF1", "RULE"];
    for list in tabled {
        hold_part_fresh(PAGE, &list.to_lowercase(), &table(["Setting", "Meaning"], rows_of(list)));
    }
    let source = lines(NAMES);
    for line in &source {
        let Some((list, _)) = line.code.strip_prefix("pub const ").and_then(|rest| rest.split_once(':')) else {
            continue;
        };
        if tabled.contains(&list) || list == "SERVICES" {
            continue;
        }
        let outer = source.iter().find(|outer| outer.code == format!("{:?},", list.to_lowercase()));
        let meaning = outer.unwrap_or_else(|| panic!("{list} is in no table")).meaning();
        assert!(line.code.ends_with("];"), "{list} must fit on one line, or have a table");
        for name in line.strings() {
            assert!(meaning.contains(&format!("`{name}`")), "the row for {list} lacks `{name}`");
        }
    }
}

#[test]
fn the_policy_file_takes_only_settings_from_those_lists() {
    // These are what Cellveil itself writes around a policy: an inline one's name, and a column's settings.
    let own = ["&[INLINE_NAME]", "&Versioning::NAMES"];
    let source = lines("component/src/config");
    let checks: Vec<_> = source.iter().filter(|line| line.code.contains(".refuse_unknown(")).collect();
    assert!(checks.len() > 10);
    for Line { code, .. } in checks {
        let is_listed = code.contains("names") && !code.contains('"');
        assert!(is_listed || own.iter().any(|own| code.contains(own)), "move its names to {NAMES}: {code}");
    }
}

#[test]
fn the_manual_has_every_setting_of_the_services() {
    let (mut general, mut by_service) = (Vec::new(), BTreeMap::<String, Vec<String>>::new());
    for line in lines("host/services/src").iter().filter(|line| line.code.contains("Setting::new(\"")) {
        let strings = line.strings();
        let variables: Vec<_> = strings[1..].iter().filter(|text| **text == text.to_uppercase()).collect();
        let (service, name) = strings[0].split_once('.').unwrap_or(("", strings[0]));
        let name = if variables.is_empty() { format!("`{name}`") } else { format!("`{name}` ({})", listed(variables)) };
        match service {
            "" => general.push([name, line.meaning()]),
            _ => by_service.entry(service.into()).or_default().push(name),
        }
    }
    let declared = include_str!("../../../../component/data/services.txt").lines();
    let declared = declared.filter(|line| !line.contains(':')).count();
    assert_eq!(
        general.len() + by_service.values().flatten().count(),
        declared,
        "a setting was not found in the source"
    );
    hold_part_fresh(PAGE, "services", &table(["Setting", "Meaning"], general.into_iter().chain(rows_of("SERVICES"))));
    let rows = by_service.iter().map(|(service, names)| [format!("`[services.{service}]`"), names.join(", ")]);
    hold_part_fresh(PAGE, "each-service", &table(["Table", "Settings"], rows));
}

/// A row for each name with this prefix that stands in quotes beneath these paths, from the constant that holds it.
fn quoted(paths: &[&str], prefix: &str) -> impl Iterator<Item = [String; 2]> {
    let mut meanings = BTreeMap::<String, Option<String>>::new();
    for line in paths.iter().flat_map(|path| lines(path)) {
        let is_constant = line.code.contains("const ") || line.code.contains("static final ");
        for name in line.strings() {
            let is_name = name.chars().all(|letter| letter.is_ascii_alphanumeric() || "._".contains(letter));
            let is_public = !name.contains(".internal.") && name != "CELLVEIL_FUZZ_CASES";
            if is_name && is_public && name.len() > prefix.len() && name.starts_with(prefix) {
                let meaning = meanings.entry(name.into()).or_default();
                *meaning = meaning.take().or_else(|| (is_constant && line.has_comment()).then(|| line.meaning()));
            }
        }
    }
    meanings.into_iter().map(|(name, meaning)| {
        let meaning = meaning.unwrap_or_else(|| panic!("{name} needs a constant with a comment, for the manual"));
        [format!("`{name}{}`", if name.ends_with('.') { "NAME" } else { "" }), meaning]
    })
}

#[test]
fn the_manual_has_every_variable() {
    // Those of `host/services` stand beside their settings.
    let hosts = ["cli/src", "runtime/src", "adapter/src", "duckdb/src", "python/src", "python/cellveil"];
    let hosts = hosts.map(|folder| format!("host/{folder}"));
    let jvm = ["core", "spark", "parquet", "trino"].map(|module| format!("jvm-host/{module}/src/main"));
    let paths: Vec<_> = hosts.iter().chain(&jvm).map(String::as_str).collect();
    hold_part_fresh(PAGE, "variables", &table(["Variable", "Meaning"], quoted(&paths, "CELLVEIL_")));
}

#[test]
fn the_manual_has_every_setting_of_spark() {
    let rows = quoted(&["jvm-host/spark/src/main", "host/python/cellveil/spark"], "spark.cellveil.");
    hold_part_fresh(PAGE, "spark", &table(["Setting", "Meaning"], rows));
}

#[test]
fn the_manual_has_every_property_of_trino() {
    // The plugin refuses a property that is not one of these constants.
    let source = lines("jvm-host/trino/src/main/java/dev/cellveil/trino/Settings.java");
    let constants = source.iter().filter(|line| line.code.contains("static final String "));
    let mut rows: Vec<_> = constants.map(|line| [listed(line.strings()), line.meaning()]).collect();
    rows.sort_by_key(|[name, _]| name.replace('`', ""));
    hold_part_fresh(PAGE, "trino", &table(["Property", "Meaning"], rows));
}

/// The cases of an enum, spelled as in the WIT, with their meanings.
fn cases(file: &str, name: &str) -> Vec<(String, String)> {
    let spelled = |case: &str| {
        let words = case.trim_end_matches(',').chars().flat_map(|letter| {
            letter.is_ascii_uppercase().then_some('-').into_iter().chain([letter.to_ascii_lowercase()])
        });
        words.skip_while(|letter| *letter == '-').collect()
    };
    block(file, &format!("enum {name} {{")).iter().map(|line| (spelled(&line.code), line.meaning())).collect()
}

#[test]
fn the_manual_has_every_kind_of_error() {
    use ErrorKind::*;
    #[rustfmt::skip]
    let kinds = [
        InvalidConfig, UnknownPolicy, InvalidKey, KeyUnavailable, CheckMismatch, UnknownKeyVersion, DisabledKeyVersion,
        WrongType, NotPermitted, LimitExceeded, InvalidArgument, InvalidValue, SmallValue, ValueTooLarge, InvalidToken,
        AuthenticationFailed, InvalidComponent, Trap, Timeout,
    ];
    let mut all = cases("wit/cellveil.wit", "error-kind");
    let mut of_hosts = cases(SERVICE_ERRORS, "ErrorKind");
    of_hosts.retain(|(name, _)| all.iter().all(|(known, _)| known != name));
    all.extend(of_hosts);
    let rows = all.into_iter().map(|(name, meaning)| {
        let kind = kinds.into_iter().find(|kind| kind.name() == name).unwrap_or_else(|| panic!("list {name} above"));
        [listed([name]), cellveil::exit_code(kind).to_string(), meaning]
    });
    hold_part_fresh(PAGE, "errors", &table(["Kind", "Exit code", "Meaning"], rows));

    let rows = cases(SERVICE_ERRORS, "ServiceProblem").into_iter().map(|(name, meaning)| [listed([name]), meaning]);
    hold_part_fresh(PAGE, "problems", &table(["Problem", "Meaning"], rows));
}
