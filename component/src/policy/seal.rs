//! Authenticates the record beside a file: `<key version>:<key's fingerprint>:<HMAC-SHA-256>`.

use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;

use super::Policy;
use crate::keyset::Key;
use crate::prelude::*;
use crate::wit_rules::SealState;

impl Policy {
    pub fn seal(&self, message: &[u8]) -> String {
        let Some(key) = self.keyset.as_ref().and_then(|keyset| keyset.get(self.version).ok()) else {
            return String::new();
        };
        format!("{}:{}:{}", key.version, key.fingerprint(), hex::encode(mac(key, message).finalize().as_bytes()))
    }

    pub fn check_seal(&self, message: &[u8], seal: &str) -> SealState {
        let Some(keyset) = &self.keyset else {
            return if seal.is_empty() { SealState::Valid } else { SealState::OtherKey };
        };
        let mut parts = seal.splitn(3, ':');
        let (Some(Ok(version)), Some(fingerprint), Some(Ok(tag))) =
            (parts.next().map(str::parse), parts.next(), parts.next().map(hex::decode))
        else {
            return if seal.is_empty() { SealState::OtherKey } else { SealState::Broken };
        };
        match keyset.get(version).ok().filter(|key| key.fingerprint() == fingerprint) {
            None => SealState::OtherKey,
            Some(key) if !key.enabled => SealState::Disabled,
            Some(key) if mac(key, message).verify_slice(&tag).is_ok() => SealState::Valid,
            Some(_) => SealState::Broken,
        }
    }
}

fn mac(key: &Key, message: &[u8]) -> Hmac<Sha256> {
    Hmac::new_from_slice(&key.derive("record", 32)).expect("HMAC takes any key").chain_update(message)
}
