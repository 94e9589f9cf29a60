//! The calls of the optional `host-gcm` interface, by which values stay out of the sandbox.

use std::mem;

use super::instance::{Handle, Instance};
use super::wire::{Operation, ValueType};
use crate::Result;

/// Given an input and its context, appends the result and says so, or else leaves the row to the sandbox.
pub type Outside<'a> = &'a mut dyn FnMut(&[u8], &[u8], &mut Vec<u8>) -> Result<bool>;

impl Instance {
    /// As `apply`, but a value that a loan serves stays outside. At any length that repays sparing the call.
    pub fn apply_with_loans(
        &mut self,
        policy: Handle,
        operation: Operation,
        input: ValueType,
        value: &[u8],
        context: &[u8],
    ) -> Result<Vec<u8>> {
        let mut result = Vec::new();
        if self.with_loans(policy, operation, input, |outside| outside(value, context, &mut result))? {
            return Ok(result);
        }
        self.apply(policy, operation, input, value, context)
    }

    /// False, without running `work`, unless the component has terms for such a call.
    pub fn with_loans(
        &mut self,
        policy: Handle,
        operation: Operation,
        input: ValueType,
        work: impl FnOnce(Outside) -> Result<bool>,
    ) -> Result<bool> {
        let Some(way) = way(operation, input) else { return Ok(false) };
        let place = self.loans.iter().position(|(held, _)| *held == policy).unwrap_or_else(|| {
            self.loans.push((policy, Box::default()));
            self.loans.len() - 1
        });
        if self.loans[place].1[way].terms.is_none() {
            let terms = self.call_host_gcm(|gcm, store| gcm.call_lending_terms(store, policy, operation, input))?;
            self.loans[place].1[way].terms = Some(terms);
        }
        if self.loans[place].1[way].terms == Some(None) {
            return Ok(false);
        }
        let (mut borrower, is_text) = (mem::take(&mut self.loans[place].1[way]), input == ValueType::Text);
        let result = work(&mut |bytes, context, out| match operation {
            _ if !borrower.admits(bytes, context) => Ok(false),
            Operation::Protect => {
                let ask =
                    &mut |_: &[u8]| self.call_host_gcm(|gcm, store| gcm.call_lend_to_protect(store, policy, input));
                borrower.protect(bytes, is_text, context, ask, out)
            }
            _ => {
                let ask = &mut |head: &[u8]| {
                    self.call_host_gcm(|gcm, store| gcm.call_lend_to_reveal(store, policy, input, head))
                };
                borrower.reveal(bytes, is_text, context, ask, out)
            }
        });
        self.loans[place].1[way] = borrower;
        result
    }
}

/// A call's place among a policy's `Loans`.
fn way(operation: Operation, input: ValueType) -> Option<usize> {
    let operation = [Operation::Protect, Operation::Reveal].iter().position(|&one| one == operation)?;
    Some(2 * operation + [ValueType::Text, ValueType::Binary].iter().position(|&one| one == input)?)
}
