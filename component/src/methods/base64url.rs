//! Unpadded base64url for tokens. The `base64` crate, which tests hold this equal to, took longer than the cipher.
//!
//! Its tables are indexed by the data, so it must never be given a key or a value.

use crate::prelude::*;

const SYMBOLS: &[u8; 64] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_";

/// The two symbols for each twelve bits, the first in the low byte.
static PAIRS: [u16; 4096] = {
    let mut pairs = [0; 4096];
    let mut bits = 0;
    while bits < pairs.len() {
        pairs[bits] = u16::from_le_bytes([SYMBOLS[bits >> 6], SYMBOLS[bits & 63]]);
        bits += 1;
    }
    pairs
};

const NO_SYMBOL: u32 = 1 << 24;

/// For each place in a group of four symbols, a symbol's share of the three bytes, the first lowest.
static SHARES: [[u32; 256]; 4] = {
    let mut shares = [[NO_SYMBOL; 256]; 4];
    let mut entry = 0;
    while entry < 4 * SYMBOLS.len() {
        let (place, bits) = (entry / 64, entry % 64);
        shares[place][SYMBOLS[bits] as usize] = ((bits as u32) << (26 - 6 * place)).swap_bytes();
        entry += 1;
    }
    shares
};

/// Encodes the first three of four big-endian bytes.
#[inline(always)]
fn encode_group(bytes: [u8; 4]) -> u64 {
    let bits = u32::from_be_bytes(bytes) as usize;
    u64::from(PAIRS[bits >> 20]) | u64::from(PAIRS[bits >> 8 & 0xfff]) << 16
}

#[inline(never)]
pub fn encode(mut bytes: &[u8], out: &mut Vec<u8>) {
    let end = out.len() + (4 * bytes.len()).div_ceil(3);
    // Each step reads one byte more than it takes.
    while let Some(run) = bytes.first_chunk::<13>() {
        let group = |at: usize| encode_group([run[at], run[at + 1], run[at + 2], run[at + 3]]);
        let words = [group(0) | group(3) << 32, group(6) | group(9) << 32];
        out.extend_from_slice(words.map(u64::to_le_bytes).as_flattened());
        bytes = &bytes[12..];
    }
    for group in bytes.chunks(3) {
        let byte = |at| group.get(at).copied().unwrap_or(0);
        out.extend_from_slice(&(encode_group([byte(0), byte(1), byte(2), 0]) as u32).to_le_bytes());
    }
    out.truncate(end);
}

#[inline(always)]
fn decode_group(symbols: [u8; 4]) -> u32 {
    let share = |place: usize| SHARES[place][usize::from(symbols[place])];
    share(0) | share(1) | share(2) | share(3)
}

/// Refuses any text that `encode` would not write. It may then leave bytes behind in `out`.
#[inline(never)]
pub fn decode(text: &[u8], out: &mut Vec<u8>) -> bool {
    let (runs, tail) = text.as_chunks::<16>();
    let mut seen = 0;
    for run in runs {
        let (groups, _) = run.as_chunks();
        let [a, b, c, d] = [0, 1, 2, 3].map(|index| decode_group(groups[index]));
        seen |= a | b | c | d;
        let words = [a | b << 24, b >> 8 | c << 16, c >> 16 | d << 8];
        out.extend_from_slice(words.map(u32::to_le_bytes).as_flattened());
    }
    for group in tail.chunks(4) {
        let symbol = |at| group.get(at).copied().unwrap_or(b'A');
        let (bytes, len) = (decode_group([symbol(0), symbol(1), symbol(2), symbol(3)]), group.len() - 1);
        if len == 0 || bytes >> (8 * len) != 0 {
            return false;
        }
        out.extend_from_slice(&bytes.to_le_bytes());
        out.truncate(out.len() - (4 - len));
    }
    seen < NO_SYMBOL
}

#[cfg(test)]
mod tests {
    use base64::Engine;
    use base64::engine::general_purpose::URL_SAFE_NO_PAD;

    use super::*;

    #[test]
    fn it_writes_and_accepts_exactly_what_the_base64_crate_does() {
        let bytes: Vec<u8> = (0..=255).map(|byte: u8| byte.wrapping_mul(167)).collect();
        for len in (0..32).chain([255, 256]) {
            let mut text = Vec::new();
            encode(&bytes[..len], &mut text);
            assert_eq!(text, URL_SAFE_NO_PAD.encode(&bytes[..len]).as_bytes());
            for (place, byte) in (0..=text.len().min(44)).flat_map(|place| (0..=255).map(move |byte| (place, byte))) {
                let changed = [&text[..place], &[byte], text.get(place + 1..).unwrap_or_default()].concat();
                let mut decoded = Vec::new();
                assert_eq!(decode(&changed, &mut decoded).then_some(decoded), URL_SAFE_NO_PAD.decode(&changed).ok());
            }
        }
    }
}
