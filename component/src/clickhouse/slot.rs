//! The place in the module into which the statements that load it write the policy file.
//!
//! ClickHouse repeats a constant argument in every row, so passing the file would cost more than
//! the cryptography. The command line, which writes those statements, includes this file too.

/// Starts the slot. The file's length follows, as four little-endian bytes, and then the file.
pub const MARK: &str = "<<the policy file of Cellveil>>";

/// In base64 this much still fits ClickHouse's default `max_query_size`.
pub const FILE_BYTES: usize = 160 << 10;
