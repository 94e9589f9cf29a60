//! Gives the tokens of one piece, counts its rows, and words what is wrong with its text.

use std::ops::Range;

use super::layout::{Layout, Piece};
use super::lexer::{Fault, Kind, Lexer, Token};
use crate::error::{Error, Result};
use crate::formats::text::{last_line_end, line_of, not_utf8};

pub const MAX_DEPTH: usize = 64;

pub struct Reader<'a> {
    /// As much of the piece as is UTF-8.
    pub text: &'a str,
    pub piece: &'a Piece,
    /// The rows that have started in this piece.
    pub rows: u64,
    lexer: Lexer<'a>,
    pub layout: Layout,
    has_stray_byte: bool,
    /// How many objects and arrays lie around the current row, if there is one.
    row_depth: Option<usize>,
    /// The open objects and arrays, as far as `MAX_DEPTH`, each with the key that it stands under.
    trail: Vec<Option<Range<usize>>>,
    last: Option<Token>,
}

impl<'a> Reader<'a> {
    pub fn new(piece: &'a Piece, layout: Layout) -> Self {
        let (text, has_stray_byte) = match str::from_utf8(&piece.bytes) {
            Ok(text) => (text, false),
            Err(cause) => {
                let valid = piece.bytes.utf8_chunks().next().map_or("", |chunk| chunk.valid());
                (valid, cause.error_len().is_some() || !piece.is_cut)
            }
        };
        let lexer = Lexer::new(text.as_bytes(), 0, layout == Layout::Lines);
        Self { text, piece, rows: 0, lexer, layout, has_stray_byte, row_depth: None, trail: Vec::new(), last: None }
    }

    pub fn depth(&self) -> usize {
        self.lexer.closers().len()
    }

    /// Whether the last token belongs to a row.
    pub fn is_in_row(&self) -> bool {
        self.row_depth.is_some()
    }

    /// Whether the last token is the first of a row.
    pub fn starts_row(&self) -> bool {
        self.last.is_some_and(|last| last.kind != Kind::Close && self.row_depth == Some(self.around(last).len()))
    }

    /// Whether the last token is a key or starts an element, so that a piece may end before it.
    pub fn starts_entry(&self) -> bool {
        self.last.is_some_and(|last| {
            last.kind == Kind::Key || (last.kind != Kind::Close && self.around(last).last() != Some(&b'}'))
        })
    }

    /// The closers of the objects and arrays around the token that was read last.
    fn around(&self, last: Token) -> &[u8] {
        &self.lexer.closers()[..self.depth() - usize::from(last.opens())]
    }

    /// The key and the closer of each object and array around the last token, from the outside in.
    pub fn parents(&self) -> impl Iterator<Item = (Option<&'a str>, u8)> {
        let closers = self.last.map_or(&[][..], |last| self.around(last));
        self.trail.iter().zip(closers).map(|(key, &closer)| (key.clone().map(|key| &self.text[key]), closer))
    }

    /// The shortest JSON that leads to the last token's place, such as `{"data":[`.
    pub fn opening(&self) -> String {
        let mut opening = String::new();
        for (key, closer) in self.parents() {
            opening.extend(key.into_iter().flat_map(|key| [key, ":"]));
            opening.push(if closer == b'}' { '{' } else { '[' });
        }
        opening
    }

    /// Gives `None` at the end of the piece.
    pub fn token(&mut self) -> Result<Option<Token>> {
        if self.row_depth == Some(self.depth()) {
            self.row_depth = None;
        }
        let token = match self.lexer.token() {
            Ok(Some(token)) => token,
            Ok(None) if !self.has_stray_byte => return Ok(None),
            Ok(None) => return Err(self.fault(self.text.len())),
            Err(Fault(at)) if at == self.text.len() && self.piece.is_cut && !self.has_stray_byte => return Ok(None),
            Err(Fault(at)) => return Err(self.fault(at)),
        };
        let before = self.last.replace(token);
        if token.opens() && self.depth() <= MAX_DEPTH {
            self.trail.push(before.filter(|before| before.kind == Kind::Key).map(Token::span));
        } else if token.kind == Kind::Close {
            self.trail.truncate(self.depth());
        }
        if self.row_depth.is_none() {
            self.count_row(token)?;
        }
        Ok(Some(token))
    }

    fn count_row(&mut self, token: Token) -> Result<()> {
        let around = self.around(token);
        let has_name = self.trail.len() < around.len() || around.contains(&b'}');
        let is_row = match token.kind {
            Kind::Close | Kind::Key | Kind::Array => false,
            Kind::Object => around.last().map_or(self.layout != Layout::Document, |&closer| closer == b']'),
            _ if has_name => false,
            Kind::Null => true,
            Kind::String | Kind::Bare => {
                return Err(self.not_an_object().in_row(self.rows + 1).on_line(self.line(token.start)));
            }
        };
        if is_row {
            self.row_depth = Some(around.len());
            self.rows += u64::from(token.start >= self.piece.opening);
        }
        Ok(())
    }

    /// Gives the next key or element, and `None` where its object or array closes or the piece ends.
    pub fn entry(&mut self) -> Result<Option<Token>> {
        Ok(self.token()?.filter(|token| token.kind != Kind::Close))
    }

    /// Passes over the value that `first`, the last token, starts. Gives its end, unless the piece ends sooner.
    pub fn skip(&mut self, first: Token) -> Result<Option<usize>> {
        let (outside, mut end) = (self.depth() - usize::from(first.opens()), first.end);
        while self.depth() > outside {
            let Some(token) = self.token()? else { return Ok(None) };
            end = token.end;
        }
        Ok(Some(end))
    }

    /// Places an error at the last token.
    pub fn locate(&self, error: Error) -> Error {
        self.place(error, self.last_start())
    }

    pub fn last_start(&self) -> usize {
        self.last.map_or(0, |last| last.start)
    }

    fn place(&self, error: Error, at: usize) -> Error {
        let error = error.on_line(self.line(at));
        match self.row_depth {
            Some(_) => error.in_row(self.rows),
            None if self.layout == Layout::Lines => error.in_row(self.rows + 1),
            None => error,
        }
    }

    fn line(&self, at: usize) -> u64 {
        line_of(&self.piece.bytes, at)
    }

    #[cold]
    fn fault(&mut self, at: usize) -> Error {
        let line_start = last_line_end(&self.text.as_bytes()[..at]);
        let byte = at - line_start + 1;
        let follows_record = self.last.is_some_and(|last| last.start >= line_start);
        if self.layout == Layout::Lines && follows_record {
            self.row_depth = Some(0);
        }
        let error = match (self.layout, self.text.as_bytes().get(at)) {
            (_, None) if self.has_stray_byte => not_utf8(),
            (Layout::Lines, _) if !follows_record => self.not_an_object(),
            (Layout::Lines, None | Some(b'\n' | b'\r')) => bad_line("the JSON object does not end on this line"),
            (Layout::Lines, _) => bad_line(&format!("the line is not valid JSON at byte {byte}")),
            (_, None) => Error::input("the JSON does not end, so the file is cut short", "copy or export it again"),
            // The line may have begun in an earlier piece.
            _ if line_start == 0 && self.piece.opening > 0 => Error::input("the text is not valid JSON", MEND),
            _ => Error::input(format!("the line is not valid JSON at byte {byte}"), MEND),
        };
        self.place(error, at)
    }

    fn not_an_object(&self) -> Error {
        match self.layout {
            Layout::Lines => bad_line("the line is not a JSON object"),
            _ => Error::input("the record is not a JSON object, so no rule can name it", "put each value under a key"),
        }
    }
}

const MEND: &str = "mend it there, or export the file again";

pub fn too_deep() -> Error {
    Error::input(format!("the record nests more than {MAX_DEPTH} levels deep"), "flatten it")
}

fn bad_line(message: &str) -> Error {
    Error::input(message, "write one whole JSON object on each line, with nothing else; jq -c . does that")
}
