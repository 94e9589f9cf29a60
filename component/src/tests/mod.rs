//! Tests of whole policies, run natively. The hosts' tests run the same code as wasm.

mod cells;
mod damaged_rules;
mod edition2;
mod envelopes;
mod loans;
mod lookups;
mod masks;
mod numbers;
mod permutations;
mod plans;
mod records;
mod robustness;
mod short_cuts;
mod tampering;
mod unicode;
mod versions;

use crate::config::Config;
use crate::error::Result;
use crate::policy::Policy;
use crate::wit::{Access, Operation, ValueType};

const KEY: &[u8] = b"hex:000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f";

/// A file of public test vectors, if it is there.
pub fn vectors(file: &str) -> Option<serde_json::Value> {
    let path = std::env::var_os("CELLVEIL_VECTORS").map(|folder| std::path::Path::new(&folder).join(file));
    let Some(path) = path.filter(|path| path.exists()) else {
        // Written past the test harness, which hides the output of a test that passes.
        let notice = format!("SKIPPED: CELLVEIL_VECTORS has no {file}; see tests/vectors.txt\n");
        std::io::Write::write_all(&mut std::io::stderr(), notice.as_bytes()).unwrap();
        return None;
    };
    Some(serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap())
}

fn open(settings: &str) -> Policy {
    let config = Config::parse_inline(&format!("{{ {settings} }}")).unwrap();
    Policy::open(config.policies.get("inline").unwrap().clone(), Default::default(), KEY, Access::Full).unwrap()
}

/// The policy `p` of a file with that `version`.
fn open_in(version: u32, settings: &str) -> Policy {
    let config = Config::parse(format!("version = {version}\npolicies.p = {{ {settings} }}").as_bytes()).unwrap();
    Policy::open(config.policies.get("p").unwrap().clone(), Default::default(), KEY, Access::Full).unwrap()
}

fn text(policy: &Policy, operation: Operation, value: &str) -> Result<String> {
    apply(policy, operation, value.as_bytes(), b"").map(|result| String::from_utf8(result).unwrap())
}

/// The message and the remedy.
fn refusal<T>(outcome: Result<T>) -> String {
    let error = crate::wit::Error::from(outcome.err().expect("a refusal"));
    format!("{}; {}", error.message, error.remedy)
}

fn apply(policy: &Policy, operation: Operation, value: &[u8], context: &[u8]) -> Result<Vec<u8>> {
    policy.apply_one(policy.permit(operation, ValueType::Text)?, value, context)
}

/// The value's token, which is also checked to reveal.
fn token(policy: &Policy, value: &str) -> String {
    let token =
        apply(policy, Operation::Protect, value.as_bytes(), b"").unwrap_or_else(|error| panic!("{value}: {error:?}"));
    assert_eq!(apply(policy, Operation::Reveal, &token, b"").unwrap(), value.as_bytes());
    String::from_utf8(token).unwrap()
}
