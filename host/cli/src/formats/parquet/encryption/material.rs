//! How a file names its keys: by a bare id, or by PKMT1 key material inside the file or beside it.
//!
//! The material's `kmsInstanceURL` and `kmsInstanceID` are never even parsed, so nothing can contact them.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::io::Read;
use std::path::{Path, PathBuf};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use indicatif::ProgressBar;
use serde::Deserialize;
use serde_json::json;

use crate::error::{Error, Kind, Result};
use crate::storage::{Input, Place};

const PKMT1: &str = "PKMT1";
const UNCONFIGURED: &str = "DEFAULT";
/// Enough for the material of more columns than an encrypted file can have.
const MAX_EXTERNAL_BYTES: u64 = 64 << 20;

pub enum StoredKey {
    /// The key of this id encrypts the data itself. The id is empty if the file names no key.
    Bare(String),
    Wrapped {
        material: Material,
        is_external: bool,
    },
}

/// A data key under a master key.
pub struct Material {
    pub master: String,
    pub wrapped_key: String,
    /// With double wrapping, the key between the two.
    pub kek: Option<Kek>,
}

#[derive(Clone)]
pub struct Kek {
    pub id: Vec<u8>,
    pub wrapped: String,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Document {
    key_material_type: String,
    internal_storage: Option<bool>,
    key_reference: Option<String>,
    #[serde(rename = "masterKeyID")]
    master: Option<String>,
    #[serde(rename = "wrappedDEK")]
    wrapped_key: Option<String>,
    double_wrapping: Option<bool>,
    #[serde(rename = "keyEncryptionKeyID")]
    kek_id: Option<String>,
    #[serde(rename = "wrappedKEK")]
    wrapped_kek: Option<String>,
}

impl Document {
    fn parse(json: &[u8]) -> Result<Self> {
        let document = serde_json::from_slice(json).ok();
        document.filter(|document: &Self| document.key_material_type == PKMT1).ok_or_else(unreadable)
    }

    fn into_material(self) -> Option<Material> {
        let kek = match self.double_wrapping? {
            true => Some(Kek { id: BASE64_STANDARD.decode(self.kek_id?).ok()?, wrapped: self.wrapped_kek? }),
            false => None,
        };
        Some(Material { master: self.master?, wrapped_key: self.wrapped_key?, kek })
    }
}

fn unreadable() -> Error {
    Error::input("the file's key material is damaged, or is not PKMT1", "restore it from a copy")
}

/// Where the external material of a data file lies.
pub fn external_path(data: &Path) -> PathBuf {
    let mut name = OsString::from("_KEY_MATERIAL_FOR_");
    name.extend([data.file_name().unwrap_or_default(), ".json".as_ref()]);
    data.with_file_name(name)
}

/// Reads the key metadata of one file.
pub struct MaterialReader<'a> {
    data: &'a Place,
    external: Option<BTreeMap<String, String>>,
}

impl<'a> MaterialReader<'a> {
    pub fn new(data: &'a Place) -> Self {
        Self { data, external: None }
    }

    pub fn read(&mut self, key_metadata: &[u8]) -> Result<StoredKey> {
        if !key_metadata.starts_with(b"{") {
            return Ok(StoredKey::Bare(String::from_utf8_lossy(key_metadata).into_owned()));
        }
        let mut document = Document::parse(key_metadata)?;
        let is_external = document.internal_storage == Some(false);
        if is_external {
            let reference = document.key_reference.ok_or_else(unreadable)?;
            if self.external.is_none() {
                self.external = Some(self.load()?);
            }
            let json = self.external.as_ref().and_then(|entries| entries.get(&reference)).ok_or_else(unreadable)?;
            document = Document::parse(json.as_bytes())?;
        }
        Ok(StoredKey::Wrapped { material: document.into_material().ok_or_else(unreadable)?, is_external })
    }

    fn load(&self) -> Result<BTreeMap<String, String>> {
        if self.data.is_standard() {
            let message = "the file keeps its key material in a file beside it";
            return Err(Error::new(Kind::Key, message, "name the file by its path"));
        }
        let (place, mut json) = (self.data.renamed(external_path(self.data.name()))?, Vec::new());
        let read = Input::open(&place, &ProgressBar::hidden())
            .and_then(|input| Ok(input.into_stream().take(MAX_EXTERNAL_BYTES).read_to_end(&mut json)?));
        read.map_err(|cause| match cause.problem {
            Some(_) => cause,
            None => {
                let message = format!("cannot read its key material in {}", cause.headline());
                Error::new(Kind::Key, message, "copy, move and rename that file together with the data file")
            }
        })?;
        let json = json.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&json);
        serde_json::from_slice(json).map_err(|_| unreadable().in_file(place))
    }
}

/// Makes the key metadata of one file, the footer's first.
pub struct MaterialWriter {
    external: Option<BTreeMap<String, String>>,
    written: usize,
}

impl MaterialWriter {
    pub fn new(is_external: bool) -> Self {
        Self { external: is_external.then(BTreeMap::new), written: 0 }
    }

    pub fn write(&mut self, material: &Material) -> Vec<u8> {
        let column = self.written.checked_sub(1);
        self.written += 1;
        let mut json = json!({
            "keyMaterialType": PKMT1,
            "isFooterKey": column.is_none(),
            "masterKeyID": material.master,
            "wrappedDEK": material.wrapped_key,
            "doubleWrapping": material.kek.is_some(),
        });
        if column.is_none() {
            json["kmsInstanceID"] = UNCONFIGURED.into();
            json["kmsInstanceURL"] = UNCONFIGURED.into();
        }
        if let Some(kek) = &material.kek {
            json["keyEncryptionKeyID"] = BASE64_STANDARD.encode(&kek.id).into();
            json["wrappedKEK"] = kek.wrapped.as_str().into();
        }
        if let Some(entries) = &mut self.external {
            let reference = column.map_or("footerKey".to_owned(), |column| format!("columnKey{column}"));
            entries.insert(reference.clone(), json.to_string());
            json = json!({ "keyMaterialType": PKMT1, "keyReference": reference });
        }
        json["internalStorage"] = self.external.is_none().into();
        json.to_string().into_bytes()
    }

    /// The contents of the external file, if there is one.
    pub fn finish(self) -> Option<String> {
        self.external.map(|entries| json!(entries).to_string())
    }
}
