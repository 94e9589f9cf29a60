//! Private keys in PEM form, as PKCS #8, which is the one form that every platform reads.

use base64::prelude::{BASE64_STANDARD, Engine};

use super::Text;
use crate::Secret;

const SEQUENCE: u8 = 0x30;
const OCTETS: u8 = 0x04;
const VERSION_0: &[u8] = b"\x02\x01\x00";
const RSA: &[u8] = b"\x06\x09\x2a\x86\x48\x86\xf7\x0d\x01\x01\x01\x05\x00";
const ELLIPTIC: &[u8] = b"\x06\x07\x2a\x86\x48\xce\x3d\x02\x01";
/// P-256 and P-384.
const CURVES: [&[u8]; 2] = [b"\x06\x08\x2a\x86\x48\xce\x3d\x03\x01\x07", b"\x06\x05\x2b\x81\x04\x00\x22"];

/// The first key of the text. None if that is encrypted or there is none.
pub fn private_key(pem: &str) -> Option<Secret> {
    let (before, after) = pem.split_once("PRIVATE KEY-----")?;
    let mut text = Text::new(after.split_once("-----END")?.0.into());
    text.retain(|character| !character.is_ascii_whitespace());
    let key = Secret::from(BASE64_STANDARD.decode(&text).ok()?);
    let names = |curve: &&[u8]| key.expose().windows(curve.len()).any(|bytes| bytes == *curve);
    let algorithm = match before.rsplit_once("-----BEGIN ")?.1 {
        "" => return Some(key),
        "RSA " => der(SEQUENCE, &[RSA]),
        "EC " => der(SEQUENCE, &[ELLIPTIC, CURVES.into_iter().find(names)?]),
        _ => return None,
    };
    Some(der(SEQUENCE, &[VERSION_0, algorithm.expose(), der(OCTETS, &[key.expose()]).expose()]))
}

fn der(tag: u8, parts: &[&[u8]]) -> Secret {
    let length: usize = parts.iter().map(|part| part.len()).sum();
    let digits = Vec::from_iter(length.to_be_bytes().into_iter().skip_while(|&digit| digit == 0));
    let head =
        if length < 0x80 { vec![tag, length as u8] } else { [&[tag, 0x80 | digits.len() as u8], &digits[..]].concat() };
    [&[&head[..]], parts].concat().concat().into()
}

/// The certificates alone, since a platform's reader may stop at a key among them.
pub fn certificates(pem: &str) -> String {
    let blocks = pem.split("-----BEGIN ").filter(|block| block.starts_with("CERTIFICATE-----"));
    blocks
        .filter_map(|block| block.split_inclusive("END CERTIFICATE-----").next())
        .flat_map(|block| ["-----BEGIN ", block, "\n"])
        .collect()
}
