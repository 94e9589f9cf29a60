//! Random bytes from the host.

use core::convert::Infallible;

use rsa::rand_core::{TryCryptoRng, TryRng, utils};
use zeroize::Zeroizing;

use crate::prelude::*;

#[cfg(not(any(test, feature = "clickhouse")))]
pub use crate::bindings::wasi::random::random::get_random_bytes as draw;

/// ClickHouse's random bytes are not secure, so its functions refuse whatever needs some.
#[cfg(feature = "clickhouse")]
pub fn draw(_: u64) -> Vec<u8> {
    core::arch::wasm32::unreachable()
}

#[cfg(test)]
pub fn draw(len: u64) -> Vec<u8> {
    (0..len).map(|_| rand::random()).collect()
}

pub const NONCE_BYTES: usize = 12;
const FIRST_DRAW: usize = 16 * NONCE_BYTES;
const USUAL_DRAW: usize = 1024 * NONCE_BYTES;

/// Hands out nonces from bulk draws, because a call to the host costs more than its bytes do.
#[derive(Default)]
pub struct Nonces {
    drawn: Vec<u8>,
    used: usize,
}

impl Nonces {
    #[inline]
    pub fn take(&mut self, count: usize) -> &[[u8; NONCE_BYTES]] {
        let bytes = count * NONCE_BYTES;
        if self.drawn.len() - self.used < bytes {
            self.refill(bytes);
        }
        self.used += bytes;
        self.drawn[self.used - bytes..self.used].as_chunks().0
    }

    #[inline(never)]
    fn refill(&mut self, fewest_bytes: usize) {
        let wanted = (self.drawn.len() * 4).clamp(FIRST_DRAW, USUAL_DRAW).max(fewest_bytes);
        self.drawn = draw(wanted as u64);
        assert_eq!(self.drawn.len(), wanted);
        self.used = 0;
    }
}

/// The host's random bytes, for the `rsa` crate.
pub struct HostRandom;

impl TryRng for HostRandom {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        utils::next_word_via_fill(self)
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        utils::next_word_via_fill(self)
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        bytes.copy_from_slice(&Zeroizing::new(draw(bytes.len() as u64)));
        Ok(())
    }
}

impl TryCryptoRng for HostRandom {}
