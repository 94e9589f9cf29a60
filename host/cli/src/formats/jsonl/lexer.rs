//! Checks JSON and gives its tokens as spans of the text.
//!
//! `serde_json` gives no offsets, and cannot stop inside a document. Tests hold the two equal on what is valid.
//! Beyond that, `NaN` and `Infinity` are taken, which Python writes by default.

use std::borrow::Cow;
use std::ops::Range;

use crate::error::{Error, Result};

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Object,
    Array,
    /// Of an object or an array.
    Close,
    Key,
    String,
    /// A number, `true` or `false`.
    Bare,
    /// Or `NaN`, which is pandas' missing value.
    Null,
}

#[derive(Clone, Copy)]
pub struct Token {
    pub kind: Kind,
    pub start: usize,
    pub end: usize,
}

impl Token {
    pub fn span(self) -> Range<usize> {
        self.start..self.end
    }

    pub fn opens(self) -> bool {
        matches!(self.kind, Kind::Object | Kind::Array)
    }
}

/// The offset of the first byte that cannot be JSON. It is the text's length if that stops short.
pub struct Fault(pub usize);

#[derive(Clone, Copy)]
enum Expects {
    Value,
    ValueOrClose,
    Key,
    KeyOrClose,
    Colon,
    CommaOrClose,
    LineEnd,
}

/// Reads any number of values, one after another.
pub struct Lexer<'a> {
    text: &'a [u8],
    at: usize,
    /// The bracket that will close each open object and array.
    closers: Vec<u8>,
    expects: Expects,
    /// Whether each value must have a line to itself.
    by_lines: bool,
}

impl<'a> Lexer<'a> {
    pub fn new(text: &'a [u8], at: usize, by_lines: bool) -> Self {
        Self { text, at, closers: Vec::new(), expects: Expects::Value, by_lines }
    }

    pub fn closers(&self) -> &[u8] {
        &self.closers
    }

    /// Gives `None` where the text ends between two values.
    pub fn token(&mut self) -> Result<Option<Token>, Fault> {
        use Expects::*;
        loop {
            let (start, closer) = (self.at, self.closers.last().copied());
            let Some(&byte) = self.text.get(start) else { return closer.map_or(Ok(None), |_| Err(Fault(start))) };
            self.at += 1;
            let kind = match (byte, self.expects) {
                (b' ' | b'\t', _) => continue,
                (b'\x0c', _) if closer.is_none() => continue,
                (b'\n' | b'\r', _) if closer.is_none() => {
                    self.expects = Value;
                    continue;
                }
                (b'\n' | b'\r', _) if !self.by_lines => continue,
                (b':', Colon) | (b',', CommaOrClose) => {
                    self.expects = if byte == b',' && closer == Some(b'}') { Key } else { Value };
                    continue;
                }
                (_, CommaOrClose | KeyOrClose | ValueOrClose) if closer == Some(byte) => {
                    self.closers.pop();
                    Kind::Close
                }
                (b'"', Key | KeyOrClose) => self.string().map(|()| Kind::Key)?,
                (_, Value | ValueOrClose) => self.value(byte)?,
                _ => return Err(Fault(start)),
            };
            self.expects = match kind {
                Kind::Object => KeyOrClose,
                Kind::Array => ValueOrClose,
                Kind::Key => Colon,
                _ if !self.closers.is_empty() => CommaOrClose,
                _ if self.by_lines => LineEnd,
                _ => Value,
            };
            return Ok(Some(Token { kind, start, end: self.at }));
        }
    }

    fn value(&mut self, first: u8) -> Result<Kind, Fault> {
        match first {
            b'{' => {
                self.closers.push(b'}');
                Ok(Kind::Object)
            }
            b'[' => {
                self.closers.push(b']');
                Ok(Kind::Array)
            }
            b'"' => self.string().map(|()| Kind::String),
            b't' => self.word(b"rue").map(|()| Kind::Bare),
            b'f' => self.word(b"alse").map(|()| Kind::Bare),
            b'n' => self.word(b"ull").map(|()| Kind::Null),
            b'N' => self.word(b"aN").map(|()| Kind::Null),
            _ => {
                self.at -= 1;
                self.number().map(|()| Kind::Bare)
            }
        }
    }

    fn string(&mut self) -> Result<(), Fault> {
        loop {
            let rest = &self.text[self.at..];
            self.at += rest.iter().position(|&byte| matches!(byte, b'"' | b'\\' | ..b' ')).unwrap_or(rest.len());
            if self.accept(b"\"") {
                return Ok(());
            }
            self.require(b"\\")?;
            if self.accept(b"u") {
                (0..4).try_for_each(|_| self.require(b"0123456789abcdefABCDEF"))?;
            } else {
                self.require(br#""\/bfnrt"#)?;
            }
        }
    }

    fn number(&mut self) -> Result<(), Fault> {
        self.accept(b"-");
        if self.accept(b"I") {
            return self.word(b"nfinity");
        }
        if !self.accept(b"0") {
            self.digits()?;
        }
        if self.accept(b".") {
            self.digits()?;
        }
        if self.accept(b"eE") {
            self.accept(b"+-");
            self.digits()?;
        }
        Ok(())
    }

    fn digits(&mut self) -> Result<(), Fault> {
        let count = self.text[self.at..].iter().take_while(|byte| byte.is_ascii_digit()).count();
        self.at += count;
        if count == 0 { Err(Fault(self.at)) } else { Ok(()) }
    }

    fn word(&mut self, letters: &[u8]) -> Result<(), Fault> {
        letters.chunks(1).try_for_each(|letter| self.require(letter))
    }

    fn accept(&mut self, choices: &[u8]) -> bool {
        let is_next = self.text.get(self.at).is_some_and(|byte| choices.contains(byte));
        self.at += usize::from(is_next);
        is_next
    }

    fn require(&mut self, choices: &[u8]) -> Result<(), Fault> {
        if self.accept(choices) { Ok(()) } else { Err(Fault(self.at)) }
    }
}

/// Gives `None` if the first value is not valid, or does not end.
pub fn first_value_end(text: &[u8]) -> Option<usize> {
    let mut lexer = Lexer::new(text, 0, false);
    loop {
        let token = lexer.token().ok()??;
        if lexer.closers().is_empty() {
            return Some(token.end);
        }
    }
}

/// The text of a string or a key, or the spelling of a number or a boolean. A null is empty.
pub fn scalar(raw: &str) -> Result<Cow<'_, str>> {
    match raw.as_bytes()[0] {
        b'n' | b'N' => Ok(Cow::Borrowed("")),
        b'"' if !raw.contains('\\') => Ok(Cow::Borrowed(&raw[1..raw.len() - 1])),
        b'"' => serde_json::from_str(raw).map(Cow::Owned).map_err(|_| {
            Error::cell("the string holds half of a surrogate pair, which is no character", "mend the \\u escape")
        }),
        _ => Ok(Cow::Borrowed(raw)),
    }
}

/// A key that is no text still names its member.
pub fn name(key: &str) -> Cow<'_, str> {
    scalar(key).unwrap_or(Cow::Borrowed(key))
}

/// Whether `text` can stand without quotes, as a number or a boolean.
pub fn is_bare(text: &str) -> bool {
    let token = Lexer::new(text.as_bytes(), 0, false).token();
    matches!(token, Ok(Some(token)) if token.kind == Kind::Bare && token.span() == (0..text.len()))
}

#[cfg(test)]
mod tests {
    use serde::de::IgnoredAny;

    use super::*;

    #[test]
    fn takes_what_serde_json_takes() {
        let fragments = r#"{ } [ ] , : " "a" "a": \ \u \u00e9 \n 0 1 - . e E + true null fals é"#.split(' ');
        let fragments: Vec<&str> = fragments.chain([" ", "\t", "\0", "{\"a\":", "[1,", "\"\\ud800\""]).collect();
        let (mut rng, mut valid) = (fastrand::Rng::with_seed(1), 0);
        for _ in 0..std::env::var("CELLVEIL_FUZZ_CASES").map_or(100_000, |cases| cases.parse().unwrap()) {
            let text: String = (0..rng.usize(1..7)).map(|_| fragments[rng.usize(..fragments.len())]).collect();
            let text = [text.clone(), format!("[{text}]"), format!("{{\"a\":{text}}}")][rng.usize(..3)].clone();
            let mut lexer = Lexer::new(text.as_bytes(), 0, true);
            let tokens: Result<Vec<Token>, Fault> = std::iter::from_fn(|| lexer.token().transpose()).collect();
            let is_valid = serde_json::from_str::<IgnoredAny>(&text).is_ok();
            assert_eq!(tokens.is_ok_and(|tokens| !tokens.is_empty()), is_valid, "{text}");
            valid += usize::from(is_valid);
        }
        assert!(valid > 0);
    }
}
