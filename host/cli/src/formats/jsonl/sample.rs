//! Hands the rows of a JSON file to a sample, and then what lies around them.

use super::layout::{Layout, Piece};
use super::lexer::{Kind, Token, name, scalar};
use super::pieces::{Contexts, Pieces};
use super::reader::{MAX_DEPTH, Reader, too_deep};
use super::take_byte_order_mark;
use crate::error::Result;
use crate::formats::text::{Text, count_lines};
use crate::formats::{Cells, Node, Sample};

pub fn sample(mut text: Text, sample: &mut Sample) -> Result<()> {
    take_byte_order_mark(&mut text);
    sample.is_json = true;
    let (layout, mut rows, mut lines) = (Layout::of(&mut text, false)?, 0, 0);
    for piece in Pieces::new(text, layout, Contexts::default()) {
        let read =
            piece.and_then(|piece| Ok((sample_piece(&piece, layout, &mut sample.root)?, count_lines(&piece.bytes))));
        let (more_rows, more_lines) = read.map_err(|error| error.shifted(rows, lines))?;
        (rows, lines) = (rows + more_rows, lines + more_lines);
    }
    sample.rows += rows.max(u64::from(layout == Layout::Document));
    Ok(())
}

/// Gives the number of rows.
fn sample_piece(piece: &Piece, layout: Layout, root: &mut Node) -> Result<u64> {
    let mut reader = Reader::new(piece, layout);
    while let Some(token) = reader.token()? {
        if reader.starts_row() && token.kind == Kind::Object {
            let path: Vec<_> = reader.parents().filter_map(|(key, _)| key).map(name).collect();
            path.iter().fold(&mut *root, |node, name| node.member(name)).add(&mut reader, token, path.len())?;
        }
    }
    let mut document = Reader::new(piece, layout);
    while layout == Layout::Document
        && let Some(first) = document.token()?
    {
        root.add(&mut document, first, 0)?;
    }
    Ok(reader.rows)
}

impl Node {
    /// Adds the text of a cell, and gives whether that is one JSON value which holds nothing but records.
    pub fn add_json(&mut self, json: &str) -> bool {
        let piece = Piece { bytes: json.into(), opening: 0, is_cut: false };
        let mut reader = Reader::new(&piece, Layout::Objects);
        let Ok(Some(first)) = reader.token() else { return false };
        self.add(&mut reader, first, 0).is_ok() && matches!(reader.token(), Ok(None))
    }

    /// Adds the value that `first`, the last token, starts. The rows of a document are passed over.
    fn add(&mut self, reader: &mut Reader, first: Token, depth: usize) -> Result<()> {
        match first.kind {
            Kind::Object | Kind::Array if depth > MAX_DEPTH => return Err(reader.locate(too_deep())),
            Kind::Object => {
                self.objects += 1;
                while let Some(key) = reader.entry()? {
                    let Some(value) = reader.token()? else { break };
                    self.entries += 1;
                    self.member(&name(&reader.text[key.span()])).add(reader, value, depth + 1)?;
                }
            }
            Kind::Array => {
                while let Some(element) = reader.entry()? {
                    match reader.layout == Layout::Document && reader.starts_row() {
                        true => _ = reader.skip(element)?,
                        false => self.add(reader, element, depth + 1)?,
                    }
                }
            }
            // A null may stand for a missing object, so it makes no column.
            Kind::Null => {}
            kind => {
                let cells = self.cells.get_or_insert_with(Cells::text);
                cells.is_json_number |= kind == Kind::Bare;
                cells.add(scalar(&reader.text[first.span()]).unwrap_or_default().as_bytes());
            }
        }
        Ok(())
    }
}
