//! Hands the rows of a JSON file to a sample, and then what lies around them.

use super::layout::{Layout, Piece};
use super::lexer::{Kind, name};
use super::pieces::{Contexts, Pieces};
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
    sample.rows += rows.max(u64::from(layout == Layout::Document));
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
                Some(end) => sample.add_json(&path, &text[token.start..end]),
                None => sample.add_json(&path, &format!("{}{closing}", unfinished(&text[token.start..]))),
            };
            added.map_err(|error| reader.locate(error))?;
            if let Some((outer, copied)) = &mut document {
                outer.extend([&text[*copied..token.start], "null"]);
                let Some(end) = end else {
                    return sample.add_json(&[], &format!("{outer}{closing_outside}")).map(|()| reader.rows);
                };
                *copied = end;
            }
        } else if token.kind == Kind::Object && reader.depth() == 1 {
            document = Some((String::new(), token.start));
        } else if let Some((outer, copied)) = document.take_if(|_| reader.depth() == 0) {
            sample.add_json(&[], &(outer + &text[copied..token.end])).map_err(|error| reader.locate(error))?;
        }
    }
    if let Some((outer, copied)) = document {
        sample.add_json(&[], &format!("{outer}{}{}", unfinished(&text[copied..]), reader.closing()))?;
    }
    Ok(reader.rows)
}

/// A piece is cut after a comma or an opening bracket.
fn unfinished(text: &str) -> &str {
    text.trim_ascii_end().trim_end_matches(',')
}
