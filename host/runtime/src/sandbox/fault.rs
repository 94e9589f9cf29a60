//! Words what went wrong inside the sandbox, using no text that the guest could have chosen.

use std::fmt;

use wasmtime::Trap;

use super::Template;
use crate::{Error, ErrorKind};

const REPORT_IT: &str =
    "the instance was discarded, so later calls are safe; report this fault to the component's authors";

/// wasmtime lets a maker of memories fail only with text, so this marks that text.
pub const NO_ADDRESS_SPACE: &str = "cannot reserve address space";

/// A reason for which the host stops a call.
#[derive(Debug)]
pub enum Fault {
    MemoryLimit,
    NoRandomness(getrandom::Error),
    BrokenRule(&'static str),
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::MemoryLimit => f.write_str("the component needed more memory than its limit"),
            Self::NoRandomness(error) => write!(f, "the operating system gave no random bytes: {error}"),
            Self::BrokenRule(rule) => write!(f, "the component broke its contract: {rule}"),
        }
    }
}

impl std::error::Error for Fault {}

#[cold]
pub fn explain(error: &wasmtime::Error, template: &Template) -> Error {
    let trap = |message, remedy| Error::new(ErrorKind::Trap, message, remedy);
    match (error.downcast_ref::<Fault>(), error.downcast_ref::<Trap>()) {
        (Some(fault @ Fault::MemoryLimit), _) => trap(
            format!("{fault} of {} bytes", template.memory_limit),
            "raise the memory limit, or pass smaller values",
        ),
        (Some(fault @ Fault::NoRandomness(_)), _) => trap(fault.to_string(), "allow the getrandom system call"),
        (Some(fault), _) => trap(fault.to_string(), REPORT_IT),
        (_, Some(Trap::Interrupt)) => Error::new(
            ErrorKind::Timeout,
            format!("the component ran past its time limit of {:?} and was stopped", template.clock.limit),
            "raise the time limit, or pass smaller values",
        ),
        (_, Some(code)) => trap(format!("the component stopped ({code})"), REPORT_IT),
        (None, None) if error.is::<std::io::Error>() || error.to_string().starts_with(NO_ADDRESS_SPACE) => trap(
            "the system gave no memory for the component".into(),
            "each instance reserves about 4 GiB of address space: raise `ulimit -v`, or use fewer threads",
        ),
        (None, None) => trap("the component could not start, or passed the host malformed data".into(), REPORT_IT),
    }
}
