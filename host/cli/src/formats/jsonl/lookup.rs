//! Finds what one object holds at a dotted path, ahead of the walk through it.

use super::lexer::{Kind, Lexer, Token, name};
use super::reader::MAX_DEPTH;
use crate::names;

#[derive(Clone, Copy, Default)]
pub struct Found {
    /// Whether some key completes the path.
    pub has_key: bool,
    /// Those in arrays count one by one.
    pub values: usize,
    pub first: Option<Token>,
    /// Whether the object ends in this text, and is valid.
    pub is_whole: bool,
}

/// Searches the value at `start`, whose own folded path is `here`, for the folded path `wanted`.
pub fn find(text: &str, start: usize, here: Option<&str>, wanted: &str) -> Found {
    let (lexer, path) = (Lexer::new(text.as_bytes(), start, false), here.unwrap_or_default().to_owned());
    let mut search = Search { text, lexer, path, wanted, found: Found::default() };
    let is_whole = search.token().and_then(|first| search.value(first, here.is_some())).is_some();
    Found { is_whole, ..search.found }
}

/// Its methods give `None` where the text fails. The walk reports that.
struct Search<'a> {
    text: &'a str,
    lexer: Lexer<'a>,
    path: String,
    wanted: &'a str,
    found: Found,
}

impl Search<'_> {
    fn token(&mut self) -> Option<Token> {
        self.lexer.token().ok()?
    }

    fn value(&mut self, first: Token, has_name: bool) -> Option<()> {
        let is_wanted = has_name && self.path == self.wanted;
        self.found.has_key |= is_wanted;
        if is_wanted && first.kind != Kind::Array {
            self.found.values += 1;
            self.found.first.get_or_insert(first);
        }
        if !first.opens() {
            return Some(());
        }
        let (depth, length) = (self.lexer.closers().len(), self.path.len());
        let leads_on =
            !has_name || names::is_below(self.wanted, &self.path) || (is_wanted && first.kind == Kind::Array);
        while self.lexer.closers().len() >= depth {
            match self.token()? {
                _ if !leads_on || depth > MAX_DEPTH => {}
                Token { kind: Kind::Close, .. } => {}
                key @ Token { kind: Kind::Key, .. } => {
                    self.path.extend(has_name.then_some('.'));
                    names::push_folded(&mut self.path, &name(&self.text[key.span()]));
                    let value = self.token()?;
                    self.value(value, true)?;
                    self.path.truncate(length);
                }
                element => self.value(element, has_name)?,
            }
        }
        Some(())
    }
}
