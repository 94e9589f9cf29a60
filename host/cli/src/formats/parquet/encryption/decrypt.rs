//! Opens and decrypts one file, and tells apart the reasons why that can fail.

use std::sync::Arc;

use cellveil_host::Secret;
use parquet::basic::PageType;
use parquet::encryption::decrypt::FileDecryptionProperties;
use parquet::file::column_crypto_metadata::ColumnCryptoMetaData;
use parquet::file::metadata::{ColumnChunkMetaData, ParquetMetaData, ParquetMetaDataOptions, ParquetMetaDataReader};
use parquet::file::reader::ChunkReader;

use super::Outcome;
use super::column_keys::ColumnKeys;
use super::masters::{Masters, shown};
use super::material::{MaterialReader, StoredKey};
use super::modules::{Cipher, SEAL_BYTES};
use super::scheme::Scheme;
use super::transcode::{Transcode, changed};
use crate::error::{Error, Kind, Result};
use crate::formats::parquet::leaves;
use crate::formats::parquet::scrub::Scrubber;
use crate::formats::parquet::source::{Source, with_sound_offsets};
use crate::formats::parquet::thrift::length_at;
use crate::storage::{Output, Place, Seekable};

pub struct Decryptor<'a> {
    pub masters: &'a Masters<'a>,
    /// These two stand in for the ids of a file that does not wrap its keys.
    pub footer_key: Option<&'a str>,
    pub column_keys: &'a ColumnKeys,
    pub aad_prefix: Option<&'a str>,
    pub allow_plain: bool,
}

pub struct DataKey {
    id: String,
    key: Secret,
    /// An unwrapped key is known to be the right one.
    was_wrapped: bool,
}

/// A column key under the path by which the crate asks for it.
struct ColumnKey {
    leaf: usize,
    path: String,
    key: DataKey,
}

impl Decryptor<'_> {
    pub fn decrypt(&self, file: Seekable, place: &Place, output: &mut Output) -> Result<Outcome> {
        let Some(scheme) = Scheme::read(&file)? else { return self.rewrite_plain(file, output) };
        let mut materials = MaterialReader::new(place);
        let stored = materials.read(&scheme.footer_key_metadata)?;
        let (footer_key, metadata) = self.open_footer(&file, &scheme, stored)?;
        let paths = leaves::paths(metadata.file_metadata().schema());
        let column_keys = self.find_column_keys(&metadata, &paths, &mut materials)?;

        let decryption = self.properties(&footer_key, &column_keys)?;
        let metadata = parse(&file, decryption).map_err(|error| {
            let fails =
                |key: &&ColumnKey| self.properties(&footer_key, [*key]).and_then(|one| parse(&file, one)).is_err();
            let Some(ColumnKey { leaf, key, .. }) = column_keys.iter().find(fails) else { return error };
            key.failure("the column", "").in_column(&paths[*leaf])
        })?;
        let metadata = with_sound_offsets(metadata, file.len)?;
        let mut keys = vec![None; paths.len()];
        for group in metadata.row_groups() {
            for (leaf, chunk) in
                group.columns().iter().enumerate().filter(|(_, chunk)| chunk.crypto_metadata().is_some())
            {
                require_whole_modules(&file, chunk, &metadata).map_err(|error| error.in_column(&paths[leaf]))?;
                keys[leaf] = Some(&footer_key);
            }
        }
        column_keys.iter().for_each(|column| keys[column.leaf] = Some(&column.key));

        let source = Source::with_footer(file, metadata).map_err(|error| if_bad_input(error, changed))?;
        let cipher = |key: &DataKey| Cipher::new(key.key.expose(), &scheme, self.aad_prefix.map(str::as_bytes));
        let ciphers = keys.iter().map(|key| key.map(cipher).transpose()).collect::<Result<_>>()?;
        let ids = keys.iter().map(|key| key.map(|key| key.id.as_str())).collect();
        Transcode { ciphers, ..Transcode::new(&source, ids) }.run(&mut Scrubber::default(), output)
    }

    /// Nothing vouches for such a file, so every value is decoded to see that it is at least well formed.
    fn rewrite_plain(&self, file: Seekable, output: &mut Output) -> Result<Outcome> {
        if !self.allow_plain {
            let remedy = "find out who wrote it; --allow-plain takes it all the same";
            return Err(Error::input("the file is not encrypted", remedy));
        }
        let source = Source::open(file)?;
        let (ids, recoded) = (vec![None; source.paths.len()], vec![true; source.paths.len()]);
        Transcode { recoded, ..Transcode::new(&source, ids) }.run(&mut Scrubber::default(), output)
    }

    /// Authenticates the footer. What it holds under column keys stays encrypted.
    pub fn open_footer(&self, file: &Seekable, scheme: &Scheme, key: StoredKey) -> Result<(DataKey, ParquetMetaData)> {
        if scheme.is_ctr {
            return Err(unsupported("CTR mode (AES_GCM_CTR_V1)"));
        }
        self.check_aad_prefix(scheme)?;
        let key = self.data_key(key, self.footer_key, "--footer-key")?;
        let doubt = if scheme.omits_aad_prefix { "the AAD prefix is wrong, or " } else { "" };
        // The crate's own message would show the signature that a changed footer needs.
        let metadata = parse(file, self.properties(&key, [])?)
            .map_err(|error| if_bad_input(error, || key.failure("the footer", doubt)))?;
        Ok((key, metadata))
    }

    fn check_aad_prefix(&self, scheme: &Scheme) -> Result<()> {
        let (message, remedy) = match (self.aad_prefix, &scheme.aad_prefix) {
            (None, None) if scheme.omits_aad_prefix => {
                ("the file has an AAD prefix that it does not store", "give the writer's prefix with --aad-prefix")
            }
            (Some(_), None) if !scheme.omits_aad_prefix => {
                ("the file has no AAD prefix", "check that it is the file you expect, then leave out --aad-prefix")
            }
            (Some(given), Some(stored)) if given.as_bytes() != stored => {
                ("the file has another AAD prefix", "check that it is the file you expect, and correct --aad-prefix")
            }
            _ => return Ok(()),
        };
        Err(Error::new(Kind::Key, message, remedy))
    }

    fn find_column_keys(
        &self,
        metadata: &ParquetMetaData,
        paths: &[String],
        materials: &mut MaterialReader,
    ) -> Result<Vec<ColumnKey>> {
        let given = self.column_keys.assign(metadata.file_metadata().schema_descr())?;
        let mut keys: Vec<ColumnKey> = Vec::new();
        let mut is_known = vec![false; paths.len()];
        for (leaf, chunk) in metadata.row_groups().iter().flat_map(|group| group.columns().iter().enumerate()) {
            if let Some(ColumnCryptoMetaData::ENCRYPTION_WITH_COLUMN_KEY(column)) = chunk.crypto_metadata()
                && !std::mem::replace(&mut is_known[leaf], true)
            {
                let stored = materials.read(column.key_metadata.as_deref().unwrap_or_default());
                let key = stored.and_then(|stored| self.data_key(stored, given[leaf], "--column-keys"));
                let key = key.map_err(|error| error.in_column(&paths[leaf]))?;
                keys.push(ColumnKey { leaf, path: column.path_in_schema.join("."), key });
            }
        }
        Ok(keys)
    }

    fn data_key(&self, stored: StoredKey, given: Option<&str>, flag: &str) -> Result<DataKey> {
        let key = match stored {
            StoredKey::Wrapped { material, .. } => {
                DataKey { key: self.masters.unwrap(&material)?, id: material.master, was_wrapped: true }
            }
            StoredKey::Bare(id) if id.is_empty() && given.is_none() => {
                return Err(Error::new(Kind::Key, "the file does not name its key", format!("name it with {flag}")));
            }
            StoredKey::Bare(id) => {
                let id = given.map_or(id, str::to_owned);
                DataKey { key: self.masters.bare(&id)?, id, was_wrapped: false }
            }
        };
        if key.key.expose().len() == 24 { Err(unsupported("192-bit data keys")) } else { Ok(key) }
    }

    fn properties<'k>(
        &self,
        footer: &DataKey,
        columns: impl IntoIterator<Item = &'k ColumnKey>,
    ) -> Result<Arc<FileDecryptionProperties>> {
        let mut builder = FileDecryptionProperties::builder(footer.key.expose().to_vec());
        for column in columns {
            builder = builder.with_column_key(&column.path, column.key.key.expose().to_vec());
        }
        if let Some(prefix) = self.aad_prefix {
            builder = builder.with_aad_prefix(prefix.into());
        }
        Ok(builder.build()?)
    }
}

impl DataKey {
    fn failure(&self, what: &str, doubt: &str) -> Error {
        let id = shown(&self.id);
        match self.was_wrapped {
            true if doubt.is_empty() => Error::input(
                format!("{what} was changed or damaged, or the key material is another file's"),
                "restore the file from a copy, together with any key material beside it",
            ),
            true => Error::new(
                Kind::Key,
                format!("{what} does not open: {doubt}the file was changed"),
                "give the writer's prefix with --aad-prefix",
            ),
            false => Error::new(
                Kind::Key,
                format!("{what} does not open: key {id} is wrong, or {doubt}the file was changed"),
                "give the key that wrote the file, or restore the file from a copy",
            ),
        }
    }
}

fn parse(file: &Seekable, decryption: Arc<FileDecryptionProperties>) -> Result<ParquetMetaData> {
    let options = ParquetMetaDataOptions::new().with_encoding_stats_as_mask(false);
    let reader = ParquetMetaDataReader::new().with_metadata_options(Some(options));
    Ok(reader.with_decryption_properties(Some(decryption)).parse_and_finish(file)?)
}

/// Pages and indexes each state their length. No tag covers it, and the crate ignores it or allocates by it.
fn require_whole_modules(file: &Seekable, chunk: &ColumnChunkMetaData, metadata: &ParquetMetaData) -> Result<()> {
    let (start, length) = chunk.byte_range();
    for mut range in
        [Some(start..start + length), chunk.column_index_range(), chunk.offset_index_range()].into_iter().flatten()
    {
        while !range.is_empty() {
            let bytes = file.get_bytes(range.start, 4).map_err(|error| if_bad_input(error.into(), changed))?;
            let length = length_at(&bytes).filter(|&length| length >= SEAL_BYTES as u64);
            match length.map(|length| range.start + 4 + length).filter(|&next| next <= range.end) {
                Some(next) => range.start = next,
                None if has_java_v2_pages(chunk, metadata) => {
                    return Err(unsupported("version 2 data pages as Java encrypts them"));
                }
                None => return Err(changed()),
            }
        }
    }
    Ok(())
}

/// Java leaves the levels of such a page outside its encrypted module.
fn has_java_v2_pages(chunk: &ColumnChunkMetaData, metadata: &ParquetMetaData) -> bool {
    let mut pages = chunk.page_encoding_stats().into_iter().flatten();
    metadata.file_metadata().created_by().is_some_and(|name| name.starts_with("parquet-mr"))
        && pages.any(|pages| pages.page_type == PageType::DATA_PAGE_V2)
}

fn if_bad_input(error: Error, instead: impl FnOnce() -> Error) -> Error {
    if error.kind == Kind::BadInput { instead() } else { error }
}

fn unsupported(feature: &str) -> Error {
    let message = format!("the file uses {feature}, which this command cannot read");
    Error::input(message, "Spark reads it, with CellveilCryptoFactory and CellveilKms from the Cellveil JAR")
}
