//! What a host must know to look for a value among tokens without revealing them.

use super::{AnyFormat, Choice, MethodSettings};
use crate::formats::edition2::Edition2;
use crate::prelude::*;

impl Choice {
    /// As the setting `spellings` in the WIT.
    pub fn spellings(&self) -> Option<&'static str> {
        if self.cells.as_ref().is_some_and(|cells| cells.field.is_some() || cells.list.is_some()) {
            return None;
        }
        let ff1 = match &self.settings.method {
            MethodSettings::Ff1(ff1) => ff1,
            method => return matches!(method, MethodSettings::Siv).then_some("one"),
        };
        let AnyFormat::Edition2(format) = &ff1.format else { return Some("one") };
        Some(match &**format {
            Edition2::ShortCuts(_) | Edition2::Days(_) | Edition2::DateShift(_) | Edition2::Iban(_) => "one",
            Edition2::Amounts(amounts) if !amounts.0.is_decimal => "one",
            Edition2::Timestamps(timestamps) if timestamps.precision.is_none() => "one",
            // Under code 7, a number of code 880 that has lost its plus can pass for a national one.
            Edition2::Phone(_) if !self.settings.shaping.iter().any(|entry| entry == "calling_code=7") => "one",
            Edition2::Ssn(_) | Edition2::Pattern(_) => "zeros",
            Edition2::Ip(_) => "colons",
            Edition2::Amounts(_) | Edition2::Timestamps(_) | Edition2::Phone(_) | Edition2::Uuid(_) => "many",
        })
    }

    /// As the settings `text_starts` and `binary_starts` in the WIT.
    pub fn token_starts(&self, version: u32, is_text: bool) -> Vec<String> {
        const SYMBOLS: &[u8; 64] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_";
        let symbol = |bits: u32| char::from(SYMBOLS[bits as usize]);
        match self.settings.method {
            _ if self.settings.is_prefixed() => vec![format!("v{version}_")],
            // The third symbol ends with two bits of the IV.
            MethodSettings::Siv if version < 0x80 && is_text => {
                (0..4).map(|iv| format!("S{}{}", symbol(version >> 4), symbol((version & 15) << 2 | iv))).collect()
            }
            MethodSettings::Siv if version < 0x80 => vec![format!("H{}", char::from(version as u8))],
            _ => Vec::new(),
        }
    }
}
