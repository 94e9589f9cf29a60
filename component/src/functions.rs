//! The SQL functions. Every engine's registrations, the generated SQL and the manual's table come from these rows.
//!
//! The Rust adapters compile this file too. `host/cli/tests/generated` writes it out for Java, Python and the manual.

use self::Action::{Apply, Inspect, Reprotect, Try};
use self::Engine::{ClickHouse, DuckDb, Spark, Trino, Warehouse};
use self::Gives::{List, Same, Text, Version};
use crate::Operation::{self, Protect, Reveal, RevealMasked};

#[rustfmt::skip]
pub static FUNCTIONS: &[Function] = &[
    row("protect(value, policy [, context [, key_version]])", Apply(Protect), Same, EVERYWHERE,
        "Returns the value's token."),
    row("protect_deterministic(value, policy [, context [, key_version]])", Apply(Protect), Same, &[Trino, Warehouse],
        "As protect under ff1, siv or hmac, and folded when it is constant."),
    row("protect_text(value, policy [, context [, key_version]])", Apply(Protect), Text, &[Trino, DuckDb],
        "As protect, for a typed value whose token is text."),
    row("reveal(token, policy [, context [, key_version]])", Apply(Reveal), Same, EVERYWHERE,
        "Returns the token's value."),
    row("try_protect(value, policy [, context [, key_version]])", Try(Protect), Same, EVERYWHERE,
        "As protect, but NULL for a bad value."),
    row("try_reveal(token, policy [, context [, key_version]])", Try(Reveal), Same, EVERYWHERE,
        "As reveal, but NULL for a bad token."),
    row("reveal_masked(token, policy [, context [, key_version]])", Apply(RevealMasked), Text, EVERYWHERE,
        "Returns the token's value through the policy's mask."),
    row("reprotect(token, from_policy [, to_policy [, context [, new_context [, key_version [, new_key_version]]]]])",
        Reprotect, Same, HOSTED,
        "Returns the token under the newest key, or another policy or context."),
    row("search_tokens(value, policy [, context])", Apply(Protect), List, HOSTED,
        "Returns the value's token under each enabled key version."),
    row("token_version(token, policy)", Inspect, Version, HOSTED,
        "Returns the key version that the token names, or NULL."),
    row("protect_array(values, policy [, context [, key_version]])", Apply(Protect), Same, HOSTED,
        "Protects each element of an array."),
    row("reveal_array(tokens, policy [, context [, key_version]])", Apply(Reveal), Same, HOSTED,
        "Reveals each element of an array."),
    row("protect_with_key(value, policy, key [, context])", Apply(Protect), Same, EVERYWHERE,
        "Protects under a built-in or inline policy."),
    row("reveal_with_key(token, policy, key [, context])", Apply(Reveal), Same, EVERYWHERE,
        "Reveals under a built-in or inline policy."),
    row("encrypt(value, key_url [, context])", Apply(Protect), Same, &[Spark],
        "Encrypts under a vault's RSA key, with no policy."),
    row("decrypt(token, key_url [, context])", Apply(Reveal), Same, &[Spark],
        "Decrypts what encrypt gave."),
];

pub const EVERYWHERE: &[Engine] = &[Spark, Trino, DuckDb, Warehouse, ClickHouse];
/// The engines that run one of our hosts.
pub const HOSTED: &[Engine] = &[Spark, Trino, DuckDb, Warehouse];

pub struct Function {
    /// A parameter's name says what it is: `values` and `tokens` are arrays, and from the context on each may have
    /// any plain type.
    pub signature: &'static str,
    pub action: Action,
    pub gives: Gives,
    pub engines: &'static [Engine],
    pub help: &'static str,
}

/// What a function does to each value.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Action {
    Apply(Operation),
    /// As `Apply`, with null for a bad value.
    Try(Operation),
    Reprotect,
    /// Reads what a token says of itself, which any access allows.
    Inspect,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Gives {
    /// The value's type, where the policy keeps it.
    Same,
    Text,
    /// A list of the value's tokens.
    List,
    /// A 32-bit integer.
    Version,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Engine {
    Spark,
    Trino,
    DuckDb,
    /// The functions that `cellveil sql functions` prints.
    Warehouse,
    ClickHouse,
}

const fn row(
    signature: &'static str,
    action: Action,
    gives: Gives,
    engines: &'static [Engine],
    help: &'static str,
) -> Function {
    Function { signature, action, gives, engines, help }
}

impl Action {
    /// What happens to the input first.
    pub fn operation(self) -> Operation {
        match self {
            Apply(operation) | Try(operation) => operation,
            Reprotect | Inspect => Reveal,
        }
    }
}

impl Function {
    pub fn named(name: &str) -> Option<&'static Self> {
        FUNCTIONS.iter().find(|function| function.name() == name)
    }

    pub fn of(engine: Engine) -> impl Iterator<Item = &'static Self> {
        FUNCTIONS.iter().filter(move |function| function.engines.contains(&engine))
    }

    pub fn name(&self) -> &'static str {
        words(self.signature).next().unwrap_or_default()
    }

    pub fn parameters(&self) -> impl Iterator<Item = &'static str> {
        words(self.signature).skip(1)
    }

    /// How many arguments a call must have.
    pub fn required(&self) -> usize {
        self.signature.split('[').take(1).flat_map(words).count() - 1
    }

    pub fn position(&self, parameter: &str) -> Option<usize> {
        self.parameters().position(|name| name == parameter)
    }

    pub fn takes(&self, parameter: &str) -> bool {
        self.position(parameter).is_some()
    }

    pub fn takes_array(&self) -> bool {
        self.takes("values") || self.takes("tokens")
    }

    pub fn returns_array(&self) -> bool {
        self.takes_array() || self.gives == List
    }

    /// Whether, under some policy, equal arguments give different results.
    pub fn may_be_random(&self) -> bool {
        (self.action == Reprotect || self.action.operation() == Protect) && self.gives != List
    }

    /// Whether Spark has a plain UDF whose name adds these to the function's. A UDF has one arity and one result type.
    fn has_udf(&self, arguments: &str, result: &str) -> bool {
        let has_arguments = match arguments {
            "_to" => self.takes("to_policy"),
            "_with_context" => self.takes("context"),
            "_with_version" => self.takes("key_version"),
            _ => true,
        };
        let keeps_type = matches!(self.action, Apply(_)) && self.gives == Same && !self.takes("key_url");
        let has_result = match result {
            "_binary" => matches!(self.gives, Same | List),
            "_long" | "_date" => keeps_type && !self.takes_array() && arguments.is_empty(),
            _ => true,
        };
        self.engines.contains(&Spark) && has_arguments && has_result
    }

    /// The two suffixes of each plain UDF.
    pub fn udfs(&self) -> impl Iterator<Item = (&'static str, &'static str)> {
        let pairs = |result| ["", "_to", "_with_context", "_with_version"].map(|arguments| (arguments, result));
        ["", "_binary", "_long", "_date"].into_iter().flat_map(pairs).filter(|pair| self.has_udf(pair.0, pair.1))
    }
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(['(', ')', '[', ']', ',', ' ']).filter(|word| !word.is_empty())
}
