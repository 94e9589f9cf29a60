//! Parquet modular encryption. The `parquet` crate encrypts; the component wraps the keys.

mod column_keys;
mod decrypt;
mod encrypt;
pub mod files;
mod inspect;
mod masters;
mod material;
mod modules;
mod scheme;
mod transcode;

pub use column_keys::ColumnKeys;
pub use decrypt::Decryptor;
pub use encrypt::{Encryptor, Wrapping};
pub use inspect::Description;
pub use masters::Masters;
