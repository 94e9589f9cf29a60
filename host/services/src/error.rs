//! The one error type, which the Rust host shares.

use std::fmt;

/// The result of a call to this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The policy file, an inline policy or a key reference is malformed or cannot be read.
    InvalidConfig,
    /// No policy has this name.
    UnknownPolicy,
    /// The secret is neither a keyset nor a bare key, or the keyset change is not allowed.
    InvalidKey,
    /// A key could not be fetched or stored.
    KeyUnavailable,
    /// The key or the settings differ from those that the policy's `check` records.
    CheckMismatch,
    /// The keyset lacks the version asked for.
    UnknownKeyVersion,
    /// The version asked for is disabled.
    DisabledKeyVersion,
    /// The policy cannot take this type.
    WrongType,
    /// The policy's access or method rules the operation out.
    NotPermitted,
    /// A policy file or a keyset is over its limit.
    LimitExceeded,
    /// The call itself is malformed.
    InvalidArgument,
    /// The value does not fit the policy's format.
    InvalidValue,
    /// The value has too few possible tokens.
    SmallValue,
    /// The value or its context is over its limit.
    ValueTooLarge,
    /// The input is not a token of this policy's method.
    InvalidToken,
    /// The token was changed, or made with another key, domain or context.
    AuthenticationFailed,
    /// A `.wasm` was refused: its digest, interface version, imports or bytes are wrong.
    InvalidComponent,
    /// The component trapped or ran out of memory.
    ///
    /// Its instance was wiped and discarded.
    Trap,
    /// The component ran past the time limit.
    ///
    /// Its instance was wiped and discarded.
    Timeout,
}

impl ErrorKind {
    /// Whether one value is to blame, so that a `try_` function may give NULL for it.
    pub fn is_bad_value(self) -> bool {
        use ErrorKind::*;
        matches!(self, InvalidValue | SmallValue | ValueTooLarge | InvalidToken | AuthenticationFailed)
    }

    /// The kind as the WIT and the conformance kit spell it, such as `invalid-value`.
    pub fn name(self) -> &'static str {
        match self {
            Self::InvalidConfig => "invalid-config",
            Self::UnknownPolicy => "unknown-policy",
            Self::InvalidKey => "invalid-key",
            Self::KeyUnavailable => "key-unavailable",
            Self::CheckMismatch => "check-mismatch",
            Self::UnknownKeyVersion => "unknown-key-version",
            Self::DisabledKeyVersion => "disabled-key-version",
            Self::WrongType => "wrong-type",
            Self::NotPermitted => "not-permitted",
            Self::LimitExceeded => "limit-exceeded",
            Self::InvalidArgument => "invalid-argument",
            Self::InvalidValue => "invalid-value",
            Self::SmallValue => "small-value",
            Self::ValueTooLarge => "value-too-large",
            Self::InvalidToken => "invalid-token",
            Self::AuthenticationFailed => "authentication-failed",
            Self::InvalidComponent => "invalid-component",
            Self::Trap => "trap",
            Self::Timeout => "timeout",
        }
    }
}

/// Why a key service gave no key, where that is known. The kind is then [`ErrorKind::KeyUnavailable`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ServiceProblem {
    /// The credential is missing, wrong or expired.
    BadCredential,
    /// The caller is known, but lacks a role or a permission.
    MissingRole,
    /// The service's firewall or private endpoint turned this network away.
    NetworkBlock,
    /// There is no such key or secret.
    MissingKey,
    /// The key or secret is disabled, expired or deleted.
    DisabledKey,
    /// The service went on throttling for as long as retries lasted.
    Throttled,
    /// The service gave no answer that could be used, or went on failing.
    Unreachable,
    /// The service's certificate failed verification.
    Untrusted,
}

impl ServiceProblem {
    /// The problem with this [`name`](Self::name).
    pub fn named(name: &str) -> Option<Self> {
        use ServiceProblem::*;
        let all =
            [BadCredential, MissingRole, NetworkBlock, MissingKey, DisabledKey, Throttled, Unreachable, Untrusted];
        all.into_iter().find(|problem| problem.name() == name)
    }

    /// A name for scripts, such as `missing-role`.
    pub fn name(self) -> &'static str {
        match self {
            Self::BadCredential => "bad-credential",
            Self::MissingRole => "missing-role",
            Self::NetworkBlock => "network-block",
            Self::MissingKey => "missing-key",
            Self::DisabledKey => "disabled-key",
            Self::Throttled => "throttled",
            Self::Unreachable => "unreachable",
            Self::Untrusted => "untrusted",
        }
    }
}

/// A cause and its remedy. It never holds a key, a value or a token, so it is safe to show and log.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    kind: ErrorKind,
    problem: Option<ServiceProblem>,
    /// Whether a cached key serves on whatever the problem.
    is_tolerated: bool,
    message: String,
    remedy: String,
}

impl Error {
    /// Makes an error, as a `KeySource` must. Keep secrets out of both texts.
    pub fn new(kind: ErrorKind, message: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self { kind, problem: None, is_tolerated: false, message: message.into(), remedy: remedy.into() }
    }

    /// Adds what went wrong in a key service. That decides whether a cached key may serve on.
    #[must_use]
    pub fn with_problem(self, problem: ServiceProblem) -> Self {
        Self { kind: ErrorKind::KeyUnavailable, problem: Some(problem), ..self }
    }

    /// What went wrong in a key service, where that is known.
    pub fn problem(&self) -> Option<ServiceProblem> {
        self.problem
    }

    /// What sort of failure this is.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The cause.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// What to do about it.
    pub fn remedy(&self) -> &str {
        &self.remedy
    }

    /// Lets a cached key serve on, where a version 1 policy file always has.
    pub(crate) fn tolerated_if(self, is_tolerated: bool) -> Self {
        Self { is_tolerated, ..self }
    }

    /// Whether a key was out of reach, as opposed to denied.
    #[doc(hidden)]
    pub fn may_pass(&self) -> bool {
        use ServiceProblem::*;
        self.kind == ErrorKind::KeyUnavailable
            && (self.is_tolerated || matches!(self.problem, None | Some(Throttled | Unreachable | Untrusted)))
    }

    /// A source's failure must never pass for a bad value, which `try_reveal` turns into NULL.
    #[doc(hidden)]
    pub fn never_a_bad_value(self) -> Self {
        if self.kind.is_bad_value() { Self { kind: ErrorKind::KeyUnavailable, ..self } } else { self }
    }

    /// Puts a place in front of the cause.
    #[doc(hidden)]
    pub fn at(self, place: impl fmt::Display) -> Self {
        Self { message: format!("{place}: {}", self.message), ..self }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)?;
        if self.remedy.is_empty() { Ok(()) } else { write!(f, " (hint: {})", self.remedy) }
    }
}

impl std::error::Error for Error {}
