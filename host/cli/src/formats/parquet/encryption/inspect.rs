//! Describes how a file is encrypted. It fetches a key only to see behind an encrypted footer.

use parquet::file::column_crypto_metadata::ColumnCryptoMetaData;
use parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader};
use serde::Serialize;

use super::decrypt::Decryptor;
use super::material::{MaterialReader, StoredKey};
use super::scheme::Scheme;
use crate::error::Result;
use crate::formats::parquet::leaves;
use crate::report::{printable, table};
use crate::storage::{Place, Seekable};

#[derive(PartialEq, Serialize)]
pub struct Description {
    /// `None` for a file that is not encrypted.
    encryption: Option<Encryption>,
    /// `None` if they lie behind a footer that cannot be opened here.
    columns: Option<Vec<Column>>,
}

#[derive(PartialEq, Serialize)]
struct Encryption {
    algorithm: &'static str,
    footer: &'static str,
    footer_key: String,
    wrapping: &'static str,
    key_material: &'static str,
    aad_prefix: Option<String>,
    omits_aad_prefix: bool,
}

#[derive(PartialEq, Serialize)]
struct Column {
    column: String,
    /// `None` for a readable column, and empty if the file does not name the key.
    key: Option<String>,
}

impl Description {
    pub fn read(file: &Seekable, place: &Place, decryptor: &Decryptor) -> Result<Self> {
        let mut materials = MaterialReader::new(place);
        let readable_footer = || ParquetMetaDataReader::new().parse_and_finish(file);
        let Some(scheme) = Scheme::read(file)? else {
            return Ok(Self { encryption: None, columns: Some(columns(&readable_footer()?, "", &mut materials)?) });
        };
        let stored = materials.read(&scheme.footer_key_metadata)?;
        let encryption = Encryption::new(&scheme, &stored);
        let can_open = !scheme.is_ctr
            && (decryptor.aad_prefix.is_some() || !scheme.omits_aad_prefix)
            && decryptor.masters.has(decryptor.footer_key.unwrap_or(&encryption.footer_key));
        let metadata = match scheme.is_footer_encrypted {
            true if can_open => Some(decryptor.open_footer(file, &scheme, stored)?.1),
            true => None,
            false => Some(readable_footer()?),
        };
        let columns =
            metadata.map(|metadata| columns(&metadata, &encryption.footer_key, &mut materials)).transpose()?;
        Ok(Self { encryption: Some(encryption), columns })
    }

    pub fn text(&self) -> String {
        let mut text = self.encryption.as_ref().map_or("not encrypted\n".to_owned(), Encryption::text);
        let Some(columns) = &self.columns else {
            let needs = match &self.encryption {
                Some(encryption) if encryption.algorithm.contains("CTR") => "Spark, since the file uses CTR mode",
                Some(encryption) if encryption.omits_aad_prefix => "the footer key and --aad-prefix",
                _ => "the footer key",
            };
            return text + &format!("columns       hidden; to see them takes {needs}\n");
        };
        let row =
            |column: &Column| [column.column.clone(), column.key.as_deref().map_or("(readable)", named).to_owned()];
        text.push('\n');
        text + &table(["COLUMN", "KEY"], columns.iter().map(row))
    }
}

impl Encryption {
    fn new(scheme: &Scheme, key: &StoredKey) -> Self {
        let (wrapping, key_material) = match key {
            StoredKey::Bare(_) => ("none", "none"),
            StoredKey::Wrapped { material, is_external } => (
                if material.kek.is_some() { "double" } else { "single" },
                if *is_external { "external" } else { "internal" },
            ),
        };
        Self {
            algorithm: if scheme.is_ctr { "AES_GCM_CTR_V1" } else { "AES_GCM_V1" },
            footer: if scheme.is_footer_encrypted { "encrypted" } else { "plaintext" },
            footer_key: id_of(key).to_owned(),
            wrapping,
            key_material,
            aad_prefix: scheme.aad_prefix.as_ref().map(|prefix| String::from_utf8_lossy(prefix).into_owned()),
            omits_aad_prefix: scheme.omits_aad_prefix,
        }
    }

    fn text(&self) -> String {
        let no_prefix = if self.omits_aad_prefix { "(not stored)" } else { "(none)" };
        let lines = [
            ("algorithm", self.algorithm),
            ("footer", self.footer),
            ("footer key", named(&self.footer_key)),
            ("wrapping", self.wrapping),
            ("key material", self.key_material),
            ("AAD prefix", self.aad_prefix.as_deref().unwrap_or(no_prefix)),
        ];
        lines.map(|(name, value)| format!("{name:14}{}\n", printable(value))).concat()
    }
}

fn columns(metadata: &ParquetMetaData, footer_key: &str, materials: &mut MaterialReader) -> Result<Vec<Column>> {
    let paths = leaves::paths(metadata.file_metadata().schema()).into_iter().enumerate();
    // Only a row group says how a column is encrypted, so a file without rows has nothing to list.
    let Some(group) = metadata.row_groups().first() else { return Ok(Vec::new()) };
    let describe = |(leaf, column)| {
        let key = match group.column(leaf).crypto_metadata() {
            None => None,
            Some(ColumnCryptoMetaData::ENCRYPTION_WITH_FOOTER_KEY) => Some(footer_key.to_owned()),
            Some(ColumnCryptoMetaData::ENCRYPTION_WITH_COLUMN_KEY(key)) => {
                Some(id_of(&materials.read(key.key_metadata.as_deref().unwrap_or_default())?).to_owned())
            }
        };
        Ok(Column { column, key })
    };
    paths.map(describe).collect()
}

fn id_of(key: &StoredKey) -> &str {
    match key {
        StoredKey::Bare(id) => id,
        StoredKey::Wrapped { material, .. } => &material.master,
    }
}

fn named(id: &str) -> &str {
    if id.is_empty() { "(not named)" } else { id }
}
