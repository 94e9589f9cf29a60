//! Dates and numbers in other spellings give the tokens of the plain ones, spelled alike.

use chrono::{NaiveDate, NaiveDateTime, TimeDelta};

use crate::support::{Folder, POLICIES};

#[test]
fn dates_keep_their_spelling() {
    let folder = Folder::with("born = 'date'");
    let dates = ["1980-02-29", "2001-05-04", "1975-12-31"];
    let tokens = dates.map(|date| folder.token("date", date));
    for (pattern, flags) in [
        ("%Y/%m/%d", ""),
        ("%Y%m%d", ""),
        ("%d.%m.%Y", ""),
        ("%d %b %Y", ""),
        ("%Y-%m-%d 00:00:00", ""),
        ("%d/%m/%Y", "--date-format DD/MM/YYYY"),
        ("%-m/%-d/%Y", "--date-format M/d/yyyy"),
        ("%B %-d, %Y", "--date-format 'MMMM D, YYYY'"),
    ] {
        let row = |iso: &str| format!("1;{}\n", iso.parse::<NaiveDate>().unwrap().format(pattern));
        let table = |dates: [&str; 3]| format!("id;born\n{}", dates.map(row).concat());
        assert_eq!(folder.round_trip_text("t.csv", &table(dates), flags), table(tokens.each_ref().map(String::as_str)));
    }
    folder.round_trip("t.csv", "born\n29-FEB-1980\n", "");
}

#[test]
fn dates_with_month_names_need_no_flag() {
    let folder = Folder::with("born = 'date'");
    let first = NaiveDate::from_ymd_opt(1980, 5, 15).unwrap();
    let dates: Vec<NaiveDate> = first.iter_days().step_by(11).take(40).collect();
    let table = |dates: &[NaiveDate], spell: &dyn Fn(&NaiveDate) -> String| {
        dates.iter().fold("id;born\n".to_owned(), |table, date| format!("{table}1;{}\n", spell(date)))
    };
    let plain = folder.round_trip_text("t.csv", &table(&dates, &NaiveDate::to_string), "");
    let tokens: Vec<NaiveDate> = plain.lines().skip(1).map(|row| row[2..].parse().unwrap()).collect();
    let same: fn(String) -> String = |text| text;
    for (pattern, adjust) in [
        ("%-d %b %Y", same),
        ("%-d %B %Y", same),
        ("%d %B %Y", same),
        ("%B %-d, %Y", same),
        ("%b. %-d, %Y", |text| text.replace("Sep", "Sept")),
        ("%Y-%b-%d", |text| text.to_lowercase()),
        ("%d%b%Y", |text| text.to_uppercase()),
        ("%d/%b/%Y", same),
    ] {
        let spell = |date: &NaiveDate| adjust(date.format(pattern).to_string());
        assert_eq!(folder.round_trip_text("t.csv", &table(&dates, &spell), ""), table(&tokens, &spell), "{pattern}");
    }
    folder.round_trip("t.csv", "born\n1st of March 1980\n22nd June 1975\nApril 13th 1990\n", "");
    for cell in ["5 Jan 80", "31 February 1980", "5 Janu 1980", "2th June 1975", "5 Jan 1980 and more"] {
        folder.write("t.csv", format!("born\n{cell}\n")).fails("cellveil protect t.csv", 1, "not a date");
    }
}

#[test]
fn dates_that_pandas_or_duckdb_saved_again_are_still_read() {
    let folder = Folder::with("born = 'date'");
    let token = folder.token("date", "1980-01-31");
    for flags in ["", "--date-format YYYYMMDD", "--date-format DD/MM/YYYY"] {
        assert_eq!(folder.round_trip_text("t.csv", "born\n1980-01-31\n", flags), format!("born\n{token}\n"));
    }
    folder.fails("cellveil protect t.csv --date-format YYYY-DD-MM", 1, "not a date");
    for flags in ["", "--date-format YYYYMMDD"] {
        let safe = folder.round_trip_text("t.csv", "born\n19800131.0\n", flags);
        assert_eq!(safe, format!("born\n{}.0\n", token.replace('-', "")));
    }
}

#[test]
fn dates_that_could_not_come_back_are_refused() {
    let folder = Folder::with("born = 'date'");
    // The token of 31/01 could be 02/03, so even that needs the flag.
    for (cell, flags) in
        [("31/01/1980", ""), ("01/02/1980", "--date-format D/M/YYYY"), ("29280", ""), ("1981-02-29", "")]
    {
        folder.write("t.csv", format!("born\n{cell}\n"));
        folder.fails(&format!("cellveil protect t.csv {flags}"), 1, "--date-format");
    }
    folder.fails("cellveil protect t.csv --date-format DD/MM/YY", 3, "four-digit year");
}

#[test]
fn date_format_of_a_column_wins_over_the_flag() {
    let folder = Folder::with("born = { policy = 'date', date_format = 'DD/MM/YYYY' }");
    folder.round_trip("t.csv", "born\n31/01/1980\n", "--date-format MM/DD/YYYY");
}

#[test]
fn numbers_keep_their_marks() {
    let folder = Folder::with("amount = 'decimal'");
    let token = folder.token("decimal", "-1234567.50");
    let spell = |plain: &str, group: &str, mark: &str| {
        let parts = [&plain[..2], group, &plain[2..5], group, &plain[5..8], mark, &plain[9..]];
        format!("id;amount\n1;{}\n", parts.concat())
    };
    for (group, mark) in [("", "."), ("", ","), (",", "."), (".", ","), ("\u{a0}", ","), ("'", ".")] {
        assert_eq!(folder.round_trip_text("t.csv", &spell("-1234567.50", group, mark), ""), spell(&token, group, mark));
    }
}

#[test]
fn comma_before_three_digits_needs_the_flag() {
    let folder = Folder::with("amount = 'decimal'");
    for (mark, plain) in [(",", "1.234"), (".", "1234")] {
        let safe = folder.round_trip_text("t.csv", "id;amount\n1;1,234\n", &format!("--decimal-mark {mark}"));
        assert!(safe.replace(',', "").ends_with(&format!(";{}\n", folder.token("decimal", plain).replace('.', ""))));
    }
    folder.fails("cellveil protect t.csv", 1, "--decimal-mark");
}

#[test]
fn integer_written_with_a_point_gives_the_token_of_the_integer() {
    let folder = Folder::with("n = 'integer'");
    let token = folder.token("integer", "1234567");
    assert_eq!(
        folder.round_trip_text("t.csv", "id;n\n1;1234567.0\n2;1234567,00\n", ""),
        format!("id;n\n1;{token}.0\n2;{token},00\n")
    );
    for cell in ["12.5", "12.000"] {
        folder.write("t.csv", format!("n\n{cell}\n")).fails("cellveil protect t.csv", 1, "row 1");
    }
}

#[test]
fn separate_accents_come_back_and_are_pointed_out() {
    let folder = Folder::with("name = 'text'");
    folder.round_trip("t.csv", "name\nJose\u{301}\nJosé\n", "");
    assert!(folder.ok("cellveil protect t.csv").err.contains("1 cell had accents as separate characters"));
}

#[test]
fn edition_1_says_once_which_columns_have_tokens_that_a_number_reader_would_change() {
    let folder = Folder::empty();
    folder.write("cellveil.toml", format!("{POLICIES}cents = {{ method = 'ff1', format = 'decimal', scale = 2 }}"));
    let row = |n| format!("{0},{0},{0}.00,{0}.50,40001234{0}\n", 10_000_000 + n);
    folder.write("t.csv", (0..100).map(row).fold("a,b,c,d,e\n".to_owned(), |table, row| table + &row));
    let flags = "--column a=digits --column b=integer --column c=cents --column d=decimal --column e=integer";
    let told = folder.ok(&format!("cellveil protect t.csv -o safe.csv {flags}")).err;
    assert!(told.contains(r#"tokens in "a", "c", "e" will not survive"#), "{told}");
    assert!(!folder.ok(&format!("cellveil reveal safe.csv {flags}")).err.contains("survive"));
}

fn edition_2(policy: &str) -> Folder {
    let folder = Folder::empty();
    let policy = format!("policies.p = {{ method = 'ff1', {policy} }}");
    folder.write("cellveil.toml", format!("version = 2\nreadable = ['id']\n{policy}\ncolumns.v = 'p'"));
    folder
}

#[test]
fn json_number_gets_a_number_as_its_token_where_a_double_holds_it() {
    for (format, value, is_number) in [
        ("digits", "961425548", true),
        ("digits", "961425548.0", true),
        ("text", "961425548", true),
        ("text", "12.75", false),
        ("integer", "961425548.0", true),
        ("integer", "9614255481234567", false),
        ("decimal", "-0.82168432345062", true),
        ("decimal", "47.479431415790515", false),
    ] {
        let safe = edition_2(&format!("format = '{format}', small_values = 'allow'")).round_trip_text(
            "t.jsonl",
            &format!("{{\"v\":{value}}}"),
            "",
        );
        let token = &serde_json::from_str::<serde_json::Value>(&safe).unwrap()["v"];
        assert_eq!((token.is_number(), safe.contains(".0}")), (is_number, value.ends_with(".0")), "{format} {safe}");
    }
}

#[test]
fn exponents_and_missing_decimals_are_spellings_but_a_spreadsheet_s_rounding_is_refused() {
    let folder = edition_2("format = 'decimal', scale = 5, small_values = 'allow'");
    let through = |name: &str, text: &str| {
        folder.write(name, text).ok(&format!("cellveil protect {name} | cellveil reveal -")).out
    };
    assert_eq!(through("t.jsonl", r#"{"v":[4e-05,1.5E2]}"#), r#"{"v":[0.00004,150.00000]}"#);
    assert_eq!(through("t.csv", "id;v\n1;12\n2;12,5\n"), "id;v\n1;12,00000\n2;12,50000\n");
    for format in ["decimal", "integer", "digits"] {
        let folder = edition_2(&format!("format = '{format}', small_values = 'allow'"));
        folder.write("t.csv", "v\n3.01229E+16\n").fails("cellveil reveal t.csv", 1, "scientific notation");
    }
}

#[test]
fn times_keep_their_spelling() {
    let first = NaiveDate::from_ymd_opt(2024, 3, 2).unwrap().and_hms_opt(0, 5, 9).unwrap();
    let times: Vec<NaiveDateTime> = (0..48).map(|step| first + TimeDelta::hours(25 * step)).collect();
    let table = |times: &[NaiveDateTime], pattern: &str| {
        times.iter().fold("id;v\n".to_owned(), |table, time| format!("{table}1;{}\n", time.format(pattern)))
    };
    for policy in ["format = 'timestamp'", "format = 'date_shift', max_days = 180"] {
        let folder = edition_2(policy);
        let plain = folder.round_trip_text("t.csv", &table(&times, "%FT%T"), "--context v=id");
        let tokens: Vec<NaiveDateTime> = plain.lines().skip(1).map(|row| row[2..].parse().unwrap()).collect();
        for (pattern, flags) in [
            ("%F %T", ""),
            ("%d.%m.%Y %-H:%M:%S", ""),
            ("%B %-d, %Y at %-I:%M:%S %p", ""),
            ("%m/%d/%Y %I:%M:%S%P", "--date-format MM/DD/YYYY"),
        ] {
            let safe = folder.round_trip_text("t.csv", &table(&times, pattern), &format!("--context v=id {flags}"));
            assert_eq!(safe, table(&tokens, pattern), "{policy}");
        }
        folder.round_trip(
            "t.csv",
            "id;v\n1;2024-03-02 14:05:00.25 UTC\n2;2024-03-02T14:05:00+01:00\n",
            "--context v=id",
        );
    }
}

#[test]
fn hints_name_a_time_of_day_and_every_null_marker() {
    let folder = Folder::with("x = 'date'");
    folder.write("t.csv", "x\n2024-03-02 14:05:00\n").fails("cellveil protect t.csv", 1, "format \"timestamp\"");
    let notes = folder.write("t.csv", "x\n\\N\nNULL\n").ok("cellveil protect t.csv --column x=siv").err;
    assert!(notes.contains("read NULL or \\N,"), "{notes}");
}

#[test]
fn quiet_does_not_hide_that_a_spreadsheet_has_cut_the_tokens() {
    let folder = Folder::strict("", "v = 'digits'");
    let rows: String = (10..60).map(|row| format!("4{row}1234567890120\n")).collect();
    let said = folder.write("t.csv", format!("v\n{rows}")).ok("cellveil reveal t.csv -q").err;
    assert!(said.starts_with("warning:") && said.contains("probably wrong"), "{said}");
}
