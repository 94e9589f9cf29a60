//! What a token says of itself: its key version, and that it is a token, which must not be protected again.

use super::Policy;
use crate::column::{Input, Output, Row};
use crate::config::MethodSettings;
use crate::error::{ErrorKind, Result};
use crate::methods::Encoding;
use crate::prelude::*;
use crate::wit::ValueType;

pub const PROTECTED_TWICE: &str = "a value is one of this policy's own tokens, so it is protected already";

impl Policy {
    #[inline(always)]
    pub(super) fn admit_as_value(&self, encoding: Encoding, row: &Row<'_>) -> Result<()> {
        let may_be_token = row.value.len() >= self.shortest_token
            && self.marker.is_some_and(|marker| marker.may_start(encoding, row.value));
        if may_be_token { self.refuse_own_token(encoding, row) } else { Ok(()) }
    }

    #[cold]
    #[inline(never)]
    fn refuse_own_token(&self, encoding: Encoding, row: &Row<'_>) -> Result<()> {
        let is_token = match Output::of_one(row.value, row.context, &mut |rows, out| self.reveal(encoding, rows, out)) {
            Ok(_) => true,
            // Only the vault could prove it, but no value holds a wrapped key by chance.
            Err(error) => {
                error.kind() == ErrorKind::UnknownKeyVersion
                    && matches!(self.settings.method, MethodSettings::Envelope { .. })
            }
        };
        if is_token && self.settings.strict {
            let remedy = "leave this column out, or use `reprotect` to change its policy or key";
            return Err(ErrorKind::NotPermitted.error(PROTECTED_TWICE, remedy));
        }
        if is_token && self.has_protected_twice.get().is_none() {
            self.has_protected_twice.set(Some(true));
        }
        Ok(())
    }

    pub fn key_versions(&self, input: ValueType, tokens: &Input<'_>) -> Vec<u32> {
        let permit = self.permit_to_look(input);
        let mut versions = vec![0; tokens.len()];
        self.for_each_value(permit, tokens, &mut |row, token| {
            let oldest = &mut versions[row as usize];
            let version = self.key_version(permit.encoding(), token.value).unwrap_or(0);
            if *oldest == 0 || (1..*oldest).contains(&version) {
                *oldest = version;
            }
        });
        versions
    }

    fn key_version(&self, encoding: Encoding, token: &[u8]) -> Option<u32> {
        match &self.settings.method {
            _ if token.is_empty() => None,
            _ if !self.settings.tokens_state_version() => Some(self.version),
            MethodSettings::Ff1(_) => {
                core::str::from_utf8(token.strip_prefix(b"v")?.split(|&byte| byte == b'_').next()?).ok()?.parse().ok()
            }
            MethodSettings::Envelope { .. } => None,
            _ => self.marker?.key_version(encoding, token),
        }
    }
}
