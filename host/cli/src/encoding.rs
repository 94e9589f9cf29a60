//! Turns other encodings into UTF-8 and back without losing a byte. A byte-order mark is just a character.

use std::io::{self, Cursor, Read};

use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE};

use crate::error::{Error, Result};

const BLOCK_BYTES: u64 = 64 << 10;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Encoding(&'static encoding_rs::Encoding);

impl Encoding {
    pub fn named(label: &str) -> Result<Self, &'static str> {
        let label = match label.to_ascii_lowercase().as_str() {
            "cp932" => "shift_jis",
            "cp936" => "gbk",
            "cp949" => "euc-kr",
            "latin-1" => "latin1",
            _ => label,
        };
        encoding_rs::Encoding::for_label(label.as_bytes())
            .map(Self)
            .filter(|encoding| encoding.0.is_ascii_compatible() || encoding.is_utf16())
            .ok_or("use a name such as utf-8, utf-16le, windows-1252 or windows-1251")
    }

    /// A byte-order mark wins over `named`. Code pages are never guessed: read in the wrong one,
    /// a letter can look like punctuation and stay readable.
    pub fn detect(head: &[u8], named: Option<Self>) -> Self {
        match (encoding_rs::Encoding::for_bom(head), named, head) {
            (Some((marked, _)), ..) => Self(marked),
            (_, Some(named), _) => named,
            (_, _, [1..=255, 0, _, 0, ..]) => Self(UTF_16LE),
            (_, _, [0, 1..=255, 0, _, ..]) => Self(UTF_16BE),
            _ => Self(UTF_8),
        }
    }

    pub fn name(self) -> &'static str {
        self.0.name()
    }

    fn is_utf16(self) -> bool {
        self.0 == UTF_16LE || self.0 == UTF_16BE
    }

    /// UTF-8 passes unchecked, so that stray bytes in cells that we leave alone do no harm.
    pub fn decoding(self, source: Box<dyn Read>) -> Box<dyn Read> {
        if self.0 == UTF_8 {
            return source;
        }
        Box::new(Decoding { encoding: self, source, undecoded: Vec::new(), decoded: Cursor::default(), lines: 0 })
    }

    pub fn can_spell(self, utf8: &[u8]) -> bool {
        self.0 == UTF_8
            || self.is_utf16()
            || utf8.is_ascii()
            || self.decode(&self.encode(utf8.to_vec())).is_some_and(|again| again.as_bytes() == utf8)
    }

    pub fn encode(self, utf8: Vec<u8>) -> Vec<u8> {
        if self.0 == UTF_8 {
            return utf8;
        }
        let text = String::from_utf8_lossy(&utf8);
        if self.is_utf16() {
            let to_bytes = if self.0 == UTF_16LE { u16::to_le_bytes } else { u16::to_be_bytes };
            text.encode_utf16().flat_map(to_bytes).collect()
        } else {
            self.0.encode(&text).0.into_owned()
        }
    }

    /// Refuses bytes that would not be written back as they were.
    fn decode(self, bytes: &[u8]) -> Option<String> {
        let text = self.0.decode_without_bom_handling_and_without_replacement(bytes)?;
        let is_exact = self.is_utf16() || self.0.is_single_byte() || self.0.encode(&text).0 == bytes;
        is_exact.then(|| text.into_owned())
    }

    /// The length of a prefix of `bytes` that ends between two characters.
    fn whole_characters(self, bytes: &[u8]) -> usize {
        if self.is_utf16() {
            let even = bytes.len() & !1;
            let high_byte = even.checked_sub(if self.0 == UTF_16LE { 1 } else { 2 }).map(|index| bytes[index]);
            if matches!(high_byte, Some(0xd8..=0xdb)) { even - 2 } else { even }
        } else if self.0.is_single_byte() {
            bytes.len()
        } else {
            // No byte below '0' continues a character in any of these encodings.
            bytes.iter().rposition(|&byte| byte < b'0').map_or(0, |index| index + 1)
        }
    }
}

pub fn not_utf8() -> Error {
    Error::input(
        "the text is not UTF-8, and the file does not say what it is",
        "name its encoding, such as --encoding windows-1252 for a file from Excel in a Western language",
    )
}

struct Decoding {
    encoding: Encoding,
    source: Box<dyn Read>,
    undecoded: Vec<u8>,
    decoded: Cursor<String>,
    lines: u64,
}

impl Read for Decoding {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let count = self.decoded.read(buffer)?;
            if count > 0 || buffer.is_empty() {
                return Ok(count);
            }
            let ended = self.source.by_ref().take(BLOCK_BYTES).read_to_end(&mut self.undecoded)? == 0;
            if self.undecoded.is_empty() {
                return Ok(0);
            }
            let whole = if ended { self.undecoded.len() } else { self.encoding.whole_characters(&self.undecoded) };
            let text = self.encoding.decode(&self.undecoded[..whole]).ok_or_else(|| {
                Error::input(
                    format!("the text is not valid {}, on line {} or soon after", self.encoding.name(), self.lines + 1),
                    "name the right encoding with --encoding, or save the file again as UTF-8",
                )
            })?;
            self.undecoded.drain(..whole);
            self.lines += count_lines(text.as_bytes());
            self.decoded = Cursor::new(text);
        }
    }
}

pub fn count_lines(text: &[u8]) -> u64 {
    let lone_returns = memchr::memchr_iter(b'\r', text).filter(|&index| text.get(index + 1) != Some(&b'\n'));
    (memchr::memchr_iter(b'\n', text).count() + lone_returns.count()) as u64
}
