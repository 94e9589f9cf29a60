//! The `ip` format: any address of a family to any other, written canonically.

use core::net::Ipv6Addr;

use crate::error::Result;
use crate::ff1::{Cipher, Ticket};
use crate::formats::{Format, Work, misshapen, trimmed};
use crate::prelude::*;

pub struct Ip;

impl Format for Ip {
    /// With whether the family is IPv4.
    type Plan = (Ticket, bool);

    #[inline(never)]
    fn read(&self, value: &[u8], context: &[u8], cipher: &mut Cipher, work: &mut Work) -> Result<Self::Plan> {
        let text = value.trim_ascii();
        let problem = "the value is not an IP address, or has a port, a prefix length, a zone or an octet such as 010";
        let (family, rank, last) = match parse_v4(text) {
            Some(address) => (4, address.into(), u32::MAX.into()),
            None => (6, parse_v6(text).ok_or_else(|| misshapen(problem))?, u128::MAX),
        };
        Ok((work.queue_in_range(&[family], rank, last, context, cipher)?, family == 4))
    }

    #[inline(never)]
    fn write(&self, value: &[u8], plan: &Self::Plan, cipher: &mut Cipher, _: &mut Work, out: &mut Vec<u8>) {
        let (address, (start, text)) = (cipher.rank(plan.0).low_u128(), trimmed(value));
        out.extend(value[..start].iter().copied());
        if plan.1 {
            write_v4(address as u32, out);
        } else {
            // The standard library writes RFC 5952's form, and the conformance kit holds it to that.
            out.extend(Ipv6Addr::from_bits(address).to_string().bytes());
        }
        out.extend(value[start + text.len()..].iter().copied());
    }
}

#[inline(never)]
fn parse_v4(text: &[u8]) -> Option<u32> {
    let (mut address, mut octet, mut digits, mut dots) = (0, 0, 0, 0);
    for &byte in text {
        match byte {
            b'0'..=b'9' if digits == 0 || (1..=25).contains(&octet) => {
                (octet, digits) = (octet * 10 + u32::from(byte - b'0'), digits + 1)
            }
            b'.' if digits > 0 && octet < 256 => {
                (address, octet, digits, dots) = (address << 8 | octet, 0, 0, dots + 1)
            }
            _ => return None,
        }
    }
    (dots == 3 && digits > 0 && octet < 256).then_some(address << 8 | octet)
}

/// The grammar is RFC 4291's, and no table shapes it.
#[inline(never)]
fn parse_v6(text: &[u8]) -> Option<u128> {
    core::str::from_utf8(text).ok()?.parse().ok().map(Ipv6Addr::to_bits)
}

/// Each octet's digits and a dot, with their count.
static OCTETS: [([u8; 4], u8); 256] = {
    let (mut octets, mut octet) = ([([0; 4], 0); 256], 0);
    while octet < 256 {
        let [hundreds, tens, ones] =
            [b'0' + (octet / 100) as u8, b'0' + (octet / 10 % 10) as u8, b'0' + (octet % 10) as u8];
        octets[octet] = match octet {
            ..10 => ([ones, b'.', 0, 0], 2),
            10..100 => ([tens, ones, b'.', 0], 3),
            _ => ([hundreds, tens, ones, b'.'], 4),
        };
        octet += 1;
    }
    octets
};

#[inline(never)]
fn write_v4(address: u32, out: &mut Vec<u8>) {
    for octet in address.to_be_bytes() {
        let (text, len) = &OCTETS[usize::from(octet)];
        let end = out.len() + usize::from(*len);
        out.extend_from_slice(text);
        out.truncate(end);
    }
    out.pop();
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn octets_are_read_and_written_as_the_standard_library_does() {
        let octets =
            (0..1100).map(|octet| octet.to_string()).chain(["", "00", "01", "010", "1.", "-1", "1 "].map(Into::into));
        for text in octets.flat_map(|octet| [format!("{octet}.0.25.255"), format!("9.10.100.{octet}")]) {
            let address = parse_v4(text.as_bytes());
            assert_eq!(address, text.parse().ok().map(core::net::Ipv4Addr::to_bits), "{text}");
            if let Some(address) = address {
                let mut written = Vec::new();
                write_v4(address, &mut written);
                assert_eq!(written, text.as_bytes());
            }
        }
    }
}
