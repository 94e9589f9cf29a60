//! What a file says in the clear about its encryption. Nothing here is authenticated.
//!
//! The `parquet` crate keeps these fields to itself, and they tell a missing AAD prefix from a wrong key.

use parquet::file::reader::ChunkReader;

use crate::error::{Error, Result};
use crate::formats::parquet::errors::damaged;
use crate::formats::parquet::footer;
use crate::formats::parquet::thrift::{Thrift, Value, length_at};
use crate::storage::Seekable;

pub struct Scheme {
    pub is_footer_encrypted: bool,
    pub is_ctr: bool,
    pub aad_prefix: Option<Vec<u8>>,
    /// Whether there is a prefix that the reader must supply.
    pub omits_aad_prefix: bool,
    /// The random part of what binds each module to this file.
    pub file_id: Vec<u8>,
    pub footer_key_metadata: Vec<u8>,
}

impl Scheme {
    /// Gives `None` for a file that is not encrypted.
    pub fn read(file: &Seekable) -> Result<Option<Self>> {
        let magic = file.get_bytes(0, 4.min(file.len as usize))?;
        if magic != "PAR1" && magic != "PARE" {
            let remedy = "name a Parquet file, or a folder of nothing else; `cellveil protect` takes other formats";
            return Err(Error::input("the file is not Parquet", remedy));
        }
        let footer = footer::read(file, &magic)?;
        Self::parse(&footer, magic == "PARE").ok_or_else(|| damaged("its footer cannot be parsed"))
    }

    pub fn parse(footer: &[u8], is_footer_encrypted: bool) -> Option<Option<Self>> {
        let mut thrift = Thrift(footer);
        // The structs and field numbers are FileCryptoMetaData and FileMetaData of parquet.thrift.
        let root = thrift.root()?;
        let (algorithm, key_metadata) = if is_footer_encrypted { (1, 2) } else { (8, 9) };
        if is_footer_encrypted && length_at(thrift.0)? + 4 != thrift.0.len() as u64 {
            return None;
        }
        let Some(algorithm) = root.get(algorithm) else { return (!is_footer_encrypted).then_some(None) };
        let parameters = algorithm.get(1).xor(algorithm.get(2))?;
        Some(Some(Self {
            is_footer_encrypted,
            is_ctr: algorithm.get(2).is_some(),
            aad_prefix: parameters.bytes(1),
            omits_aad_prefix: matches!(parameters.get(3), Some(Value::Flag(true))),
            file_id: parameters.bytes(2).unwrap_or_default(),
            footer_key_metadata: root.bytes(key_metadata).unwrap_or_default(),
        }))
    }
}
