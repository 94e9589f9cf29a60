//! Writes tables out of the code, for Java, Python and the manual, and holds those copies fresh.
//!
//! After a change to a function, a flag, a setting or a kind of error, run this test with `CELLVEIL_REGENERATE=1`.

mod commands;
mod comments;
mod functions;
mod settings;

use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::{env, fs};

fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(path)
}

/// The part of the file from the line after `opening` up to `closing`, or to its end, must be `fresh`.
fn hold_fresh(file: &str, opening: &str, closing: Option<&str>, fresh: &str) {
    // Several tests write to one page.
    static TURN: Mutex<()> = Mutex::new(());
    let _turn = TURN.lock();
    let text = fs::read_to_string(in_repository(file)).unwrap();
    let opening = text.find(opening).unwrap_or_else(|| panic!("{file} lacks {opening}"));
    let start = opening + text[opening..].find('\n').unwrap() + 1;
    let end = closing.map_or(text.len(), |closing| start + text[start..].find(closing).unwrap());
    if env::var_os("CELLVEIL_REGENERATE").is_some() {
        return fs::write(in_repository(file), [&text[..start], fresh, &text[end..]].concat()).unwrap();
    }
    assert_eq!(&text[start..end], fresh, "{file} is stale: run this test with CELLVEIL_REGENERATE=1");
}

/// For the part of a page of the manual between `<!--generated:NAME-->` and `<!--end-->`.
fn hold_part_fresh(page: &str, name: &str, fresh: &str) {
    let opening = format!("<!--generated:{name}-->");
    hold_fresh(&format!("docs/{page}"), &opening, Some("<!--end-->"), &format!("\n{fresh}\n"));
}

fn table<const N: usize>(header: [&str; N], rows: impl IntoIterator<Item = [String; N]>) -> String {
    let rows: String = rows.into_iter().map(|cells| format!("| {} |\n", cells.join(" | "))).collect();
    assert!(!rows.is_empty(), "the table of {header:?} is empty");
    format!("| {} |\n|{}\n{rows}", header.join(" | "), "---|".repeat(N))
}

/// As code, with commas between them.
fn listed(names: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    names.into_iter().map(|name| format!("`{}`", name.as_ref())).collect::<Vec<_>>().join(", ")
}
