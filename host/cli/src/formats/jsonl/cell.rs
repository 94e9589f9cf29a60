//! Writes a result in the place of a JSON value or key.

use std::ops::Range;

use super::lexer::is_bare;
use super::style::Style;
use crate::cells::Action;
use crate::error::{Error, Result};
use crate::formats::text::Edit;
use crate::job::Job;
use crate::names;

/// What must be known of a cell to write its result.
pub struct Spelling {
    style: Style,
    /// Whether `style` gives back the very bytes of the value.
    exact: bool,
    /// Whether white space of the file's own follows, which would be taken for a mark.
    before_false_mark: bool,
    is_key: bool,
}

/// `value` is what `span` of `text` spells, if that is a cell at all.
pub fn edit(
    job: &Job,
    text: &str,
    span: Range<usize>,
    rule: usize,
    value: Option<&str>,
    is_key: bool,
) -> Edit<Spelling> {
    let (raw, text) = (&text.as_bytes()[span.clone()], text.as_bytes());
    let (mut end, mut style) = (span.end, Style::of(raw));
    if job.action != Action::Protect
        && let Some((marked, length)) = Style::read_mark(&text[end..])
    {
        (style, end) = (marked, end + length);
    }
    let exact = value.filter(|_| job.action == Action::Protect && raw.contains(&b'\\')).is_none_or(|value| {
        let mut again = Vec::new();
        style.write_string(value, &mut again);
        again == raw
    });
    let before_false_mark = Style::read_mark(&text[end..]).is_some();
    Edit { span: span.start..end, rule, style: Spelling { style, exact, before_false_mark, is_key } }
}

/// Appends a result, or a null for `None`, and says whether the cell's spelling can be restored.
pub fn write(job: &Job, edit: &Edit<Spelling>, result: Option<&[u8]>, out: &mut Vec<u8>) -> Result<bool> {
    let Spelling { style, exact, before_false_mark, is_key } = edit.style;
    let Some(result) = result.map(String::from_utf8_lossy) else {
        if is_key {
            return Err(Error::cell("a key cannot be null", "mend the key"));
        }
        out.extend(b"null");
        return Ok(exact);
    };
    if is_key && job.action.makes_tokens() && !job.is_strict() && names::fold(&result) == "key" {
        return Err(Error::cell(
            "a key's token is the word \"key\", so the rule would be taken to mean that member alone",
            "run cellveil upgrade, or use a siv policy for these keys",
        ));
    }
    let may_be_bare = !is_key && style.is_bare() && job.rules[edit.rule].allows_json_number(result.as_bytes());
    let start = out.len();
    if may_be_bare && is_bare(&result) {
        out.extend(result.bytes());
    } else {
        style.write_string(&result, out);
    }
    if job.action.makes_tokens() && (before_false_mark || Style::of(&out[start..]) != style) {
        style.write_mark(out);
    }
    Ok(exact)
}
