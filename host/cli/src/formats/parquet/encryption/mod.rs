//! Parquet modular encryption. The `parquet` crate encrypts; the component wraps the keys.

mod column_keys;
mod decrypt;
mod encrypt;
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
pub use material::external_path;

/// What became of one file.
pub struct Outcome {
    pub rows: u64,
    /// Each leaf, with the id of its key if it is or was encrypted.
    pub columns: Vec<(String, Option<String>)>,
    pub warnings: Vec<String>,
    /// Key material that belongs beside the output.
    pub material: Option<String>,
}
