//! Key services on loopback: the real HashiCorp Vault, and our own doubles of the others (`tests/services`).

mod azure_sign_in;
mod ciphertrust;
mod databricks;
mod envelope;
mod faults;
mod hashicorp;
mod key_vault;
mod servers;
mod wrapped_keysets;
