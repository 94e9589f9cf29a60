//! Key versions: those that a policy uses, and those of its tokens.

use super::Policy;
use crate::column::{Input, Output, Row};
use crate::config::{MethodSettings, Version};
use crate::error::{Error, ErrorKind, Result};
use crate::methods::{self, Encoding};
use crate::prelude::*;
use crate::wit::ValueType;

pub const NOT_A_TOKEN: u32 = u32::MAX;
pub const UNKNOWN: u32 = u32::MAX - 1;

impl Policy {
    /// The enabled versions that it reads, ascending.
    pub(super) fn readable_versions(&self) -> impl Iterator<Item = u32> {
        let reads_any = self.settings.tokens_state_version() || self.versioning.bound(&self.settings).is_none();
        let enabled = self.keyset.iter().flat_map(|keyset| keyset.keys()).filter(|key| key.enabled);
        enabled.map(|key| key.version).filter(move |&version| reads_any || version == self.version)
    }

    /// As `versions-in-use` in the WIT.
    pub fn versions_in_use(&self) -> Vec<u32> {
        [self.version].into_iter().chain(self.readable_versions()).collect()
    }

    /// As `key-versions` in the WIT.
    pub fn key_versions(&self, input: ValueType, tokens: &Input<'_>) -> Vec<u32> {
        let permit = self.permit_to_look(input);
        let mut versions = vec![0; tokens.len()];
        self.for_each_value(permit, tokens, &mut |row, token| {
            let so_far = &mut versions[row as usize];
            *so_far = match (*so_far, token.map_or(NOT_A_TOKEN, |token| self.key_version(permit.encoding(), token))) {
                (0, only) | (only, 0) => only,
                (one, other) if one.max(other) >= UNKNOWN => one.max(other),
                (one, other) => one.min(other),
            };
        });
        versions
    }

    fn key_version(&self, encoding: Encoding, token: Row<'_>) -> u32 {
        let stated = match (&self.settings.method, self.marker) {
            _ if token.value.is_empty() => return 0,
            (MethodSettings::Ff1(ff1), _) if ff1.prefixed => methods::split_prefix(token.value).map(|split| split.0),
            (MethodSettings::Envelope { .. }, _) | (_, None) => return self.try_to_reveal(encoding, token),
            (MethodSettings::Hmac { length }, Some(marker)) => marker.key_version(encoding, token.value, *length),
            (_, Some(marker)) => marker.key_version(encoding, token.value, marker.shortest_authentic() - 2),
        };
        // No keyset gets that far, and hosts hold a version in a signed integer.
        stated.filter(|&version| version <= i32::MAX as u32).unwrap_or(NOT_A_TOKEN)
    }

    /// For a token that names no version. Whether it has the form of one does not depend on the key.
    fn try_to_reveal(&self, encoding: Encoding, token: Row<'_>) -> u32 {
        let mut outermost = self.method.borrow_mut();
        let method = match methods::takes_row_versions(&self.settings, &self.versioning) {
            true => outermost.inner().expect("the step for versions has a method"),
            false => &mut **outermost,
        };
        // Some formats demand a context, and those with a fixed tweak take none.
        let needs_context =
            matches!(&self.settings.method, MethodSettings::Ff1(ff1) if ff1.format_name == "date_shift");
        let context: &[u8] = if needs_context { b"any" } else { b"" };
        let revealed = Output::of_one(token.value, context, &mut |rows, out| method.reveal(encoding, rows, out));
        match revealed.map_err(|error| error.kind()) {
            Ok(_) if matches!(self.settings.method, MethodSettings::Gcm) => self.version,
            Err(
                ErrorKind::InvalidValue | ErrorKind::SmallValue | ErrorKind::ValueTooLarge | ErrorKind::InvalidToken,
            ) => NOT_A_TOKEN,
            _ => UNKNOWN,
        }
    }

    pub(super) fn sharing(&self, target: &Self) -> Sharing {
        match [self, target].map(|side| side.versioning.version == Version::ByRow) {
            _ if target.versioning.is_paired => Sharing::Paired,
            [true, false] => Sharing::VersionOfSource,
            [false, true] => Sharing::VersionOfTarget,
            _ => Sharing::Whole,
        }
    }

    /// The rows for each half of `reprotect`, each with its own context. The first are numbered from zero.
    #[inline(never)]
    pub(super) fn sides_of_move<'a>(&self, target: &Self, rows: &[Row<'a>]) -> Result<[Vec<Row<'a>>; 2]> {
        let (sharing, mut tokens, mut values) = (self.sharing(target), rows.to_vec(), rows.to_vec());
        for ((token, value), index) in tokens.iter_mut().zip(&mut values).zip(0..) {
            [token.context, value.context] = sharing.contexts(token.context)?;
            token.index = index;
        }
        Ok([tokens, values])
    }
}

/// How the two sides of `reprotect` share the context that the host gives.
#[derive(Clone, Copy)]
pub(super) enum Sharing {
    Whole,
    VersionOfSource,
    VersionOfTarget,
    Paired,
}

impl Sharing {
    #[inline(always)]
    pub fn contexts(self, context: &[u8]) -> Result<[&[u8]; 2]> {
        if let Self::Whole = self {
            return Ok([context; 2]);
        }
        let (number, rest) = methods::split_context(context);
        match self {
            Self::VersionOfSource => Ok([context, rest]),
            Self::VersionOfTarget => Ok([rest, context]),
            _ => number.and_then(|length| rest.split_at_checked(length as usize)).map(Into::into).ok_or_else(no_pair),
        }
    }
}

#[cold]
#[inline(never)]
fn no_pair() -> Error {
    let remedy = "this is a fault in the host: see `rules` in the WIT file";
    ErrorKind::InvalidArgument.error("the context is not a pair", remedy)
}
