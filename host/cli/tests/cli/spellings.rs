//! Dates and numbers in other spellings give the tokens of the plain ones, spelled alike.

use chrono::NaiveDate;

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
