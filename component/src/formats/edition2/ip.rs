//! The `ip` format: any address of a family to any other, written canonically.

use alloc::vec::Vec;
use core::net::IpAddr;

use crate::error::Result;
use crate::ff1::{Cipher, Ticket};
use crate::formats::{Format, Work, invalid, trimmed};

pub const HEX_DIGITS: &[u8; 16] = b"0123456789abcdef";

pub struct Ip;

impl Format for Ip {
    /// With whether the family is IPv4.
    type Plan = (Ticket, bool);

    #[inline(never)]
    fn read(&self, value: &[u8], context: &[u8], cipher: &mut Cipher, work: &mut Work) -> Result<Self::Plan> {
        let (family, rank, last) = match parse(value.trim_ascii()) {
            Some(IpAddr::V4(address)) => (4, address.to_bits().into(), u32::MAX.into()),
            Some(IpAddr::V6(address)) => (6, address.to_bits(), u128::MAX),
            None => {
                return Err(invalid(
                    "the value is not an IP address, or has a port, a prefix length, a zone or an octet such as 010",
                    "correct the value, or use format \"text\" for this column",
                ));
            }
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
            write_v6(address, out);
        }
        out.extend(value[start + text.len()..].iter().copied());
    }
}

/// The grammar is RFC 4291's and no table shapes it. The tests pin what it refuses.
#[inline(never)]
fn parse(text: &[u8]) -> Option<IpAddr> {
    core::str::from_utf8(text).ok()?.parse().ok()
}

#[inline(never)]
fn write_v4(address: u32, out: &mut Vec<u8>) {
    for octet in address.to_be_bytes() {
        if octet >= 100 {
            out.push(b'0' + octet / 100);
        }
        if octet >= 10 {
            out.push(b'0' + octet / 10 % 10);
        }
        out.extend([b'0' + octet % 10, b'.']);
    }
    out.pop();
}

/// As RFC 5952 says.
#[inline(never)]
fn write_v6(address: u128, out: &mut Vec<u8>) {
    if address >> 32 == 0xffff {
        out.extend_from_slice(b"::ffff:");
        return write_v4(address as u32, out);
    }
    let groups = core::net::Ipv6Addr::from_bits(address).segments();
    let (mut left_out, mut zeros) = (0..0, 0);
    for (place, &group) in groups.iter().enumerate() {
        zeros = if group == 0 { zeros + 1 } else { 0 };
        if zeros > left_out.len().max(1) {
            left_out = place + 1 - zeros..place + 1;
        }
    }
    write_groups(&groups[..left_out.start], out);
    if !left_out.is_empty() {
        out.extend_from_slice(b"::");
    }
    write_groups(&groups[left_out.end..], out);
}

#[inline(never)]
fn write_groups(groups: &[u16], out: &mut Vec<u8>) {
    for (place, &group) in groups.iter().enumerate() {
        if place > 0 {
            out.push(b':');
        }
        for digit in (0..=(group | 1).ilog2() / 4).rev() {
            out.push(HEX_DIGITS[usize::from(group >> (4 * digit) & 15)]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn addresses_are_written_as_the_standard_library_does() {
        for zeros in 0..256u32 {
            for fill in [1, 0x20, 0xabc, 0xffff] {
                let address = (0..8).fold(0, |address, group| address << 16 | (fill * u128::from(zeros >> group & 1)));
                let mut text = Vec::new();
                write_v6(address, &mut text);
                assert_eq!(text, core::net::Ipv6Addr::from_bits(address).to_string().as_bytes());
            }
        }
    }
}
