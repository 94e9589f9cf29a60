//! What all tokens but FF1's share: a marker, a key version, and base64url for text.
//!
//! Never sees a key. What it reads stays untrusted until the method has authenticated the token.

use core::ops::Range;

use super::{Encoding, base64url};
use crate::aead::TAG_BYTES;
use crate::append;
use crate::error::{self, Error, ErrorKind, Result};
use crate::prelude::*;
use crate::random::NONCE_BYTES;

/// A marker, and a key version of five bytes.
pub const LONGEST_HEADER: usize = 6;
pub const SHORTEST_GCM_BODY: usize = 2 * NONCE_BYTES + TAG_BYTES;

/// A token's first byte. Its top six bits are the letter that a text token starts with, and its
/// low two the version of that method's layout.
#[derive(Clone, Copy)]
pub enum Marker {
    Envelope = 0x10,
    /// Of edition 2, whose key is derived with the domain.
    BoundEnvelope = 0x11,
    Gcm = 0x18,
    Hmac = 0x1c,
    Siv = 0x48,
}

impl Marker {
    /// The fewest bytes of a token that authenticates itself. No `hmac` token does.
    pub fn shortest_authentic(self) -> usize {
        match self {
            Self::Hmac => usize::MAX,
            Self::Siv => 2 + TAG_BYTES,
            Self::Gcm | Self::Envelope | Self::BoundEnvelope => 2 + SHORTEST_GCM_BODY,
        }
    }

    /// What the first two bytes of the method's tokens can be, as a big-endian number.
    #[inline(always)]
    pub fn starts(self, encoding: Encoding) -> Range<u16> {
        let (first, highest_second) = match encoding {
            Encoding::Binary => (self as u8, u8::MAX),
            // The layout's two bits lead the second letter, which for every layout so far is a capital or up to `f`.
            Encoding::Text => (b'A' + (self as u8 >> 2), if self as u8 & 3 == 0 { b'P' } else { b'f' }),
        };
        let lowest = u16::from(first) << 8;
        lowest..lowest + u16::from(highest_second) + 1
    }

    /// Whether a cell of at least two bytes starts as the method's tokens do.
    #[inline(always)]
    pub fn may_start(self, encoding: Encoding, cell: &[u8]) -> bool {
        self.starts(encoding).contains(&u16::from_be_bytes([cell[0], cell[1]]))
    }

    /// The key version in the header of a token whose body has at least `shortest` bytes.
    pub fn key_version(self, encoding: Encoding, token: &[u8], shortest: usize) -> Option<u32> {
        let mut frame = Vec::new();
        decode(encoding, token, &mut frame).ok()?;
        read_header(self, &frame, shortest).ok().map(|(version, _)| version)
    }

    fn method(self) -> &'static str {
        match self {
            Self::Envelope | Self::BoundEnvelope => "envelope",
            Self::Gcm => "gcm",
            Self::Hmac => "hmac",
            Self::Siv => "siv",
        }
    }
}

#[inline]
pub fn write_header(marker: Marker, version: u32, frame: &mut Vec<u8>) {
    frame.push(marker as u8);
    append::number(frame, version.into());
}

/// Returns the key version and a body of at least `shortest` bytes.
#[inline]
pub fn read_header(marker: Marker, frame: &[u8], shortest: usize) -> Result<(u32, &[u8])> {
    let rest = after_marker(marker, frame)?;
    let mut version = 0;
    for (place, &byte) in rest.iter().take(5).enumerate() {
        version |= u64::from(byte & 0x7f) << (7 * place);
        if byte < 0x80 {
            let body = &rest[place + 1..];
            // A last byte of zero is version zero, or a second spelling of a smaller one.
            if let (1.., Ok(version), true) = (byte, u32::try_from(version), body.len() >= shortest) {
                return Ok((version, body));
            }
            break;
        }
    }
    Err(damaged_header())
}

#[inline]
pub fn after_marker(marker: Marker, frame: &[u8]) -> Result<&[u8]> {
    frame.strip_prefix(&[marker as u8]).ok_or_else(|| foreign(marker, frame.first().copied()))
}

#[cold]
#[inline(never)]
pub fn damaged_header() -> Error {
    not_a_token("it is cut short, or its header is damaged")
}

#[inline]
pub fn encode(encoding: Encoding, frame: &[u8], out: &mut Vec<u8>) {
    match encoding {
        Encoding::Binary => out.extend_from_slice(frame),
        Encoding::Text => base64url::encode(frame, out),
    }
}

/// Appends the token's bytes to `frames`.
#[inline]
pub fn decode(encoding: Encoding, token: &[u8], frames: &mut Vec<u8>) -> Result<()> {
    match encoding {
        Encoding::Binary => frames.extend_from_slice(token),
        Encoding::Text => decode_text(token, frames)?,
    }
    Ok(())
}

#[inline]
pub fn decode_text(token: &[u8], frames: &mut Vec<u8>) -> Result<()> {
    if base64url::decode(token, frames) { Ok(()) } else { Err(not_a_token("it is not base64url without padding")) }
}

/// The verdict on a token, given what was revealed from it.
#[inline]
pub fn accept(authentic: bool, encoding: Encoding, value: &[u8]) -> Result<()> {
    if !authentic {
        return Err(forged());
    }
    if encoding == Encoding::Text { error::require_utf8(value) } else { Ok(()) }
}

#[cold]
#[inline(never)]
fn forged() -> Error {
    ErrorKind::AuthenticationFailed.error(
        "the token was changed, or made with another key, policy or context",
        "reveal it with the key, the policy's domain and the context that protected it",
    )
}

#[cold]
#[inline(never)]
fn foreign(expected: Marker, first: Option<u8>) -> Error {
    if first.is_none() {
        let remedy = "the command line leaves an empty cell as it is, so skip it, as with nullif(column, '')";
        return ErrorKind::InvalidToken.error("the input is empty, and no token of this policy is", remedy);
    }
    let all = [Marker::Envelope, Marker::BoundEnvelope, Marker::Gcm, Marker::Hmac, Marker::Siv];
    let (made_by, ours) = (all.into_iter().find(|&marker| Some(marker as u8) == first), expected.method());
    not_a_token(&match made_by.map(|marker| (marker.method(), 1 + marker as u8 % 4)) {
        Some((theirs, edition)) if theirs == ours => {
            format!("it is an \"envelope\" token of edition {edition}, and the policy's `edition` differs")
        }
        Some((theirs, _)) => format!("it starts as those of method \"{theirs}\" do, and the method is \"{ours}\""),
        None => format!("it does not start as those of method \"{ours}\" do"),
    })
}

#[cold]
#[inline(never)]
pub fn not_a_token(reason: &str) -> Error {
    ErrorKind::InvalidToken.error(
        format!("the input is not a token of this policy: {reason}"),
        "make sure that the column was protected, with this policy, and that nothing has trimmed or re-encoded it",
    )
}
