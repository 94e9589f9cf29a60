//! Hands the rows of a JSON file to a sample, and then what lies around them.

use cellveil_host::ValueType;

use super::lexer::{Kind, name};
use super::parse::{elements, members, scalar};
use super::pieces::{Contexts, Layout, Piece, Pieces};
use super::reader::Reader;
use super::take_byte_order_mark;
use crate::error::Result;
use crate::formats::Sample;
use crate::formats::text::{Text, count_lines};

pub fn sample(mut text: Text, sample: &mut Sample) -> Result<()> {
    take_byte_order_mark(&mut text);
    let (layout, mut rows, mut lines) = (Layout::of(&mut text, false)?, 0, 0);
    for piece in Pieces::new(text, layout, Contexts::default()) {
        let read = piece.and_then(|piece| Ok((sample_piece(&piece, layout, sample)?, count_lines(&piece.bytes))));
        let (more_rows, more_lines) = read.map_err(|error| error.shifted(rows, lines))?;
        (rows, lines) = (rows + more_rows, lines + more_lines);
    }
    sample.rows = sample.rows.max(u64::from(layout == Layout::Document));
    sample.may_lack_columns |= sample.is_full();
    Ok(())
}

/// Gives the number of rows.
fn sample_piece(piece: &Piece, layout: Layout, sample: &mut Sample) -> Result<u64> {
    let mut reader = Reader::new(piece, layout);
    let text = reader.text;
    // A document with a null for each of its rows, and how much of the text that stands for.
    let mut document: Option<(String, usize)> = None;
    while let Some(token) = reader.token()? {
        if reader.starts_row() && token.kind == Kind::Object {
            let (names, outside): (Vec<_>, _) =
                (reader.parents().filter_map(|(key, _)| key).map(name).collect(), reader.depth() - 1);
            let (path, end) = (names.iter().map(|name| &**name).collect::<Vec<_>>(), reader.skip(token)?);
            let mut closing = reader.closing();
            let closing_outside = closing.split_off(closing.len() - outside);
            let added = match end {
                _ if !sample.start_row() => Ok(()),
                Some(end) => add_json(sample, &path, &text[token.start..end]),
                None => add_json(sample, &path, &format!("{}{closing}", unfinished(&text[token.start..]))),
            };
            added.map_err(|error| reader.locate(error))?;
            if let Some((outer, copied)) = &mut document {
                outer.extend([&text[*copied..token.start], "null"]);
                let Some(end) = end else {
                    return add_json(sample, &[], &format!("{outer}{closing_outside}")).map(|()| reader.rows);
                };
                *copied = end;
            }
        } else if token.kind == Kind::Object && reader.depth() == 1 {
            document = Some((String::new(), token.start));
        } else if let Some((outer, copied)) = document.take_if(|_| reader.depth() == 0) {
            add_json(sample, &[], &(outer + &text[copied..token.end])).map_err(|error| reader.locate(error))?;
        }
    }
    if let Some((outer, copied)) = document {
        add_json(sample, &[], &format!("{outer}{}{}", unfinished(&text[copied..]), reader.closing()))?;
    }
    Ok(reader.rows)
}

fn add_json(sample: &mut Sample, path: &[&str], raw: &str) -> Result<()> {
    sample_value(raw, &path.join("."), path.len(), sample)
}

fn sample_value(raw: &str, path: &str, depth: usize, sample: &mut Sample) -> Result<()> {
    let dot = if depth > 0 { "." } else { "" };
    match raw.as_bytes()[0] {
        b'{' => members(raw, depth)?
            .into_iter()
            .try_for_each(|(key, value)| sample_value(value, &format!("{path}{dot}{key}"), depth + 1, sample)),
        b'[' => elements(raw, depth)?.try_for_each(|element| sample_value(element, path, depth + 1, sample)),
        // A null may stand for a missing object, so it makes no column.
        b'n' => Ok(()),
        _ => {
            let column = sample.column(path, Some(ValueType::Text));
            sample.columns[column].is_json_number |= !raw.starts_with('"');
            sample.add(column, scalar(raw).unwrap_or_default().as_bytes());
            Ok(())
        }
    }
}

/// A piece is cut after a comma or an opening bracket.
fn unfinished(text: &str) -> &str {
    text.trim_ascii_end().trim_end_matches(',')
}
