//! When a host may run AES-GCM in this policy's place: only where nothing else would be done to the value.

use super::Policy;
use crate::ff1::Direction;
use crate::limits;
use crate::methods::{Encoding, Lender};
use crate::wit::{Operation, ValueType};
use crate::wit_host_gcm::{Loan, Terms};

#[cfg(target_arch = "wasm32")]
impl Drop for Policy {
    fn drop(&mut self) {
        crate::runtime::wipe_freed_keys();
    }
}

impl Policy {
    pub fn lending_terms(&self, operation: Operation, input: ValueType) -> Option<Terms> {
        self.with_lender(operation, input, |lender, encoding, shortest| {
            let (longest, own_tokens) = match operation {
                Operation::Protect => (limits::VALUE_BYTES, self.marker.map(|marker| marker.starts(encoding))),
                _ => (limits::TOKEN_BYTES, None),
            };
            let reserved = own_tokens.unwrap_or_default();
            Some(Terms {
                shortest: shortest as u32,
                longest: longest as u32,
                longest_context: limits::CONTEXT_BYTES as u32,
                reserved_from: reserved.start.into(),
                reserved_to: reserved.end.into(),
                head: lender.head_bytes() as u32,
            })
        })
    }

    pub fn lend_to_protect(&self, input: ValueType) -> Option<Loan> {
        self.with_lender(Operation::Protect, input, |lender, _, _| Some(lender.lend_to_protect(self.version)))
    }

    pub fn lend_to_reveal(&self, input: ValueType, head: &[u8]) -> Option<Loan> {
        self.with_lender(Operation::Reveal, input, |lender, _, _| lender.lend_to_reveal(head))
    }

    /// `ask` also gets the length from which every cell is one value.
    fn with_lender<T>(
        &self,
        operation: Operation,
        input: ValueType,
        ask: impl FnOnce(&mut dyn Lender, Encoding, usize) -> Option<T>,
    ) -> Option<T> {
        let direction = match operation {
            Operation::Protect if self.settings.normalize.is_none() => Direction::Encrypt,
            Operation::Reveal => Direction::Decrypt,
            _ => return None,
        };
        let encoding = self.permit(operation, input).ok()?.encoding();
        let shortest = self.cells.as_ref().map_or(Some(0), |cells| cells.plain_from())?;
        ask(self.method.borrow_mut().lender(direction, encoding)?, encoding, shortest.max(2))
    }
}
