//! Remembers how a JSON value was written, so that revealing gives back the same bytes.
//!
//! Writers differ in what they escape, and a number's token may have to be a string. Where a token
//! does not show its value's style by itself, a mark follows it: a tab, as many spaces as the
//! style's number, and a tab. To every JSON reader that is white space.

use std::io::Write;

/// A set of the flags below. Their numbers are part of the file format.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Style(u8);

/// A number, `true` or `false`.
const BARE: u8 = 1;
/// `\u00e9`, as Python writes.
const NON_ASCII: u8 = 2;
/// `\/`, as PHP writes.
const SLASH: u8 = 4;
/// `<`, `>`, `&` and the Unicode line separators, as Go writes.
const HTML: u8 = 8;
/// `'` and `=`, as Gson writes.
const ATTRIBUTE: u8 = 16;
const CAPITAL_HEX: u8 = 32;
/// `'`, `+`, `"` and the backtick in hex, as .NET writes.
const SCRIPT: u8 = 64;

impl Style {
    /// `raw` is a valid JSON string, number or boolean.
    pub fn of(raw: &[u8]) -> Self {
        if raw.first() != Some(&b'"') {
            return Self(BARE);
        }
        let (mut flags, mut rest, mut has_apostrophe, mut has_separator) = (0, raw, false, false);
        while let Some(index) = memchr::memchr(b'\\', rest) {
            match &rest[index + 1..] {
                [b'/', ..] => flags |= SLASH,
                [b'u', hex @ ..] => {
                    let hex = hex.get(..4).and_then(|hex| str::from_utf8(hex).ok()).unwrap_or_default();
                    flags |= if hex.contains(|c: char| c.is_ascii_uppercase()) { CAPITAL_HEX } else { 0 };
                    match u16::from_str_radix(hex, 16).unwrap_or(0) {
                        0x26 | 0x3c | 0x3e => flags |= HTML,
                        0x2028 | 0x2029 => has_separator = true,
                        0x3d => flags |= ATTRIBUTE,
                        0x22 | 0x2b | 0x60 => flags |= SCRIPT,
                        0x27 => has_apostrophe = true,
                        0x7f.. => flags |= NON_ASCII,
                        _ => {}
                    }
                }
                _ => {}
            }
            rest = rest.get(index + 2..).unwrap_or_default();
        }
        // More than one writer escapes these, so the rest of the string says which it was.
        if has_separator && flags & (HTML | NON_ASCII) == 0 {
            flags |= if memchr::memchr3(b'<', b'>', b'&', raw).is_some() { NON_ASCII } else { HTML };
        }
        if has_apostrophe && flags & (ATTRIBUTE | SCRIPT) == 0 {
            flags |= if raw.contains(&b'=') { SCRIPT } else { ATTRIBUTE };
        }
        Self(flags)
    }

    pub fn is_bare(self) -> bool {
        self.0 == BARE
    }

    fn escapes(self, c: char) -> bool {
        let flags = match c {
            ..' ' => return true,
            '<' | '>' | '&' => HTML,
            '\u{2028}' | '\u{2029}' => HTML | NON_ASCII,
            '=' => ATTRIBUTE,
            '\'' => ATTRIBUTE | SCRIPT,
            '"' | '+' | '`' => SCRIPT,
            '\u{7f}'.. => NON_ASCII,
            _ => 0,
        };
        self.0 & flags != 0
    }

    /// Appends `text` as a JSON string.
    pub fn write_string(self, text: &str, out: &mut Vec<u8>) {
        out.push(b'"');
        for c in text.chars() {
            match c {
                '\\' => out.extend(br"\\"),
                '\n' => out.extend(br"\n"),
                '\r' => out.extend(br"\r"),
                '\t' => out.extend(br"\t"),
                '\u{8}' => out.extend(br"\b"),
                '\u{c}' => out.extend(br"\f"),
                '/' if self.0 & SLASH != 0 => out.extend(br"\/"),
                _ if self.escapes(c) => {
                    for unit in c.encode_utf16(&mut [0; 2]) {
                        let capitals = self.0 & CAPITAL_HEX != 0;
                        let written =
                            if capitals { write!(out, "\\u{unit:04X}") } else { write!(out, "\\u{unit:04x}") };
                        written.expect("a Vec takes any write");
                    }
                }
                '"' => out.extend(br#"\""#),
                _ => out.extend(c.encode_utf8(&mut [0; 4]).bytes()),
            }
        }
        out.push(b'"');
    }

    pub fn write_mark(self, out: &mut Vec<u8>) {
        out.push(b'\t');
        out.resize(out.len() + usize::from(self.0), b' ');
        out.push(b'\t');
    }

    /// Reads a mark at the start of `text`, and gives its length too.
    pub fn read_mark(text: &[u8]) -> Option<(Self, usize)> {
        let spaces = text.strip_prefix(b"\t")?.iter().take_while(|&&byte| byte == b' ').count();
        (spaces < 128 && text.get(1 + spaces) == Some(&b'\t')).then_some((Self(spaces as u8), spaces + 2))
    }
}
