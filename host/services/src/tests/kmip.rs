//! KMIP's replies, as PyKMIP's server cannot be made to give them.

use super::*;
use crate::kmip::ttlv::{Encoded, enumeration, structure, text};

const PRIVATE_KEY: &str = "-----BEGIN PRIVATE KEY-----\nAAAA\n-----END PRIVATE KEY-----";

/// The replies to Locate, Get Attributes and Get, one after another.
fn replies(link: Option<u32>) -> Vec<u8> {
    let attribute = |name, value| structure(0x08, &[text(0x0a, name), value]);
    let mut attributes = vec![attribute("State", enumeration(0x0b, 2))];
    attributes.extend(link.map(|kind| attribute("Link", structure(0x0b, &[enumeration(0x4b, kind)]))));
    let material = Encoded::new([&[0x42, 0, 0x43, 8, 0, 0, 0, 16][..], &[0xab; 16]].concat());
    let key = structure(0x8f, &[structure(0x40, &[structure(0x45, &[material])])]);
    let reply =
        |payload: &[Encoded]| structure(0x7b, &[structure(0x0f, &[enumeration(0x7f, 0), structure(0x7c, payload)])]);
    [&reply(&[text(0x94, "1")])[..], &reply(&attributes), &reply(&[key])].concat()
}

fn fetch(reply: Vec<u8>) -> Result<Vec<u8>> {
    let texts = [("KMIP_ADDRESS", "kmip.example"), ("KMIP_CERTIFICATE_FILE", PRIVATE_KEY)];
    let platform = Offline { texts: texts.map(|(name, text)| (name, text.into())).into(), reply, ..Offline::default() };
    let config = Config { file_version: 2, settings: Vec::new() };
    match (Services { platform: &platform, config: &config }).fetch("kmip", "cards")? {
        Stored::Secret(secret) => Ok(secret.expose().into()),
        Stored::Versions(_) => unreachable!(),
    }
}

#[test]
fn a_name_that_rekeying_has_moved_is_refused() {
    assert_eq!(fetch(replies(Some(0x106))).unwrap(), format!("hex:{}", "ab".repeat(16)).as_bytes());
    assert_eq!(fetch(replies(Some(0x107))).unwrap_err().problem(), Some(ServiceProblem::DisabledKey));
}

#[test]
fn damaged_replies_give_a_key_or_a_problem_and_never_a_panic() {
    let mut below = dice(0x77f1);
    let (cases, mut found) = (cases(5000), 0);
    for _ in 0..cases {
        let mut bytes = replies(Some(0x106));
        for _ in 0..=below(3) {
            let at = below(bytes.len());
            match below(4) {
                0 => bytes[at] = below(256) as u8,
                1 => bytes[at] = [0, 1, 8, 0xff][below(4)],
                2 => bytes[at] ^= 1 << below(8),
                _ => drop(bytes.remove(at)),
            }
        }
        match fetch(bytes) {
            Ok(_) => found += 1,
            Err(error) => assert!(error.problem().is_some() && !error.to_string().contains("abab"), "{error}"),
        }
    }
    assert!(found > 0 && found < cases / 2);
}
