//! The stated limits. `docs/security.md` lists them.

pub const VALUE_BYTES: usize = 16 << 20;
/// Room for the header, the nonce, the tag, base64 and line breaks around the largest value.
pub const TOKEN_BYTES: usize = 23 << 20;
pub const CONTEXT_BYTES: usize = 64 << 10;
/// Ranking takes time quadratic in a value's length.
pub const FF1_VALUE_BYTES: usize = 64 << 10;
pub const BATCH_ROWS: usize = 1 << 16;
pub const BATCH_BYTES: usize = 32 << 20;
pub const POLICY_FILE_BYTES: usize = 1 << 20;
pub const POLICY_FILE_DEPTH: usize = 32;
pub const CELL_JSON_DEPTH: usize = 64;
pub const KEYSET_BYTES: usize = 1 << 20;
pub const KEYSET_VERSIONS: usize = 4096;
/// FF1's own bound on a radix.
pub const ALPHABET_CHARS: usize = 1 << 16;
