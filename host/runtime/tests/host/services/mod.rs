//! Key services on loopback: the real HashiCorp Vault, and our own doubles of the others (`tests/services`).
//!
//! These write keys, or need what only this library has. `tests/services/hosts` tests reading, on both hosts.

mod azure_sign_in;
mod ciphertrust;
mod databricks;
mod envelope;
mod hashicorp;
mod key_vault;
mod servers;
mod wrapped_keysets;
