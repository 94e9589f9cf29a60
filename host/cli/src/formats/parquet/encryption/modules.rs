//! The encrypted modules of the Parquet specification, where the crate offers no way to them: it decrypts pages only
//! into Arrow arrays of any size, and seals a footer before its column orders can be set.

use bytes::Bytes;
use ring::aead::{AES_128_GCM, AES_256_GCM, Aad, LessSafeKey, MAX_TAG_LEN, NONCE_LEN, Nonce, UnboundKey};

use super::masters::random;
use super::scheme::Scheme;
use crate::error::{Error, Result};
use crate::formats::parquet::footer::{Orders, unexpected};
use crate::formats::parquet::pages::Module;
use crate::formats::parquet::thrift::{Thrift, length_at};

/// A nonce and a tag.
pub const SEAL_BYTES: usize = NONCE_LEN + MAX_TAG_LEN;
const LENGTH_BYTES: usize = 4;

/// The specification's types of module.
const FOOTER: u8 = 0;
const DATA_PAGE: u8 = 2;
const DICTIONARY_PAGE: u8 = 3;
const DATA_PAGE_HEADER: u8 = 4;
const DICTIONARY_PAGE_HEADER: u8 = 5;

/// One data key, bound to one file.
pub struct Cipher {
    key: LessSafeKey,
    file_aad: Vec<u8>,
}

impl Cipher {
    pub fn new(key: &[u8], scheme: &Scheme, aad_prefix: Option<&[u8]>) -> Result<Self> {
        let algorithm = if key.len() == AES_128_GCM.key_len() { &AES_128_GCM } else { &AES_256_GCM };
        let key = UnboundKey::new(algorithm, key).map_err(|_| Error::internal("a data key has no length of AES"))?;
        let prefix = aad_prefix.or(scheme.aad_prefix.as_deref()).unwrap_or_default();
        Ok(Self { key: LessSafeKey::new(key), file_aad: [prefix, &scheme.file_id].concat() })
    }

    pub fn open_page(&self, group: usize, leaf: usize, module: Module, sealed: Bytes) -> Option<Bytes> {
        let mut aad = vec![match (module.ordinal, module.is_header) {
            (Some(_), false) => DATA_PAGE,
            (Some(_), true) => DATA_PAGE_HEADER,
            (None, false) => DICTIONARY_PAGE,
            (None, true) => DICTIONARY_PAGE_HEADER,
        }];
        for ordinal in [group, leaf].into_iter().chain(module.ordinal) {
            aad.extend(i16::try_from(ordinal).ok()?.to_le_bytes());
        }
        self.open(&aad, sealed.into())
    }

    /// A module is its length, a nonce, the ciphertext and a tag.
    fn open(&self, module_aad: &[u8], mut sealed: Vec<u8>) -> Option<Bytes> {
        length_at(&sealed).filter(|&length| length as usize + LENGTH_BYTES == sealed.len())?;
        let start = LENGTH_BYTES + NONCE_LEN;
        let nonce = Nonce::try_assume_unique_for_key(sealed.get(LENGTH_BYTES..start)?).ok()?;
        let aad = Aad::from([&self.file_aad, module_aad].concat());
        let length = self.key.open_in_place(nonce, aad, &mut sealed[start..]).ok()?.len();
        Some(Bytes::from(sealed).slice(start..start + length))
    }

    /// Gives a fresh nonce, the ciphertext and the tag.
    fn seal_footer(&self, mut footer: Vec<u8>) -> Result<[Vec<u8>; 3]> {
        let nonce = random(NONCE_LEN)?.expose().to_vec();
        let aad = Aad::from([&self.file_aad[..], &[FOOTER]].concat());
        let tag = Nonce::try_assume_unique_for_key(&nonce)
            .and_then(|nonce| self.key.seal_in_place_separate_tag(nonce, aad, &mut footer))
            .map_err(|_| unexpected())?;
        Ok([nonce, footer, tag.as_ref().to_vec()])
    }
}

/// Gives the footer that the crate has encrypted or signed, with these column orders and sealed anew.
pub fn reseal(
    footer: &[u8],
    is_encrypted: bool,
    key: &[u8],
    aad_prefix: Option<&[u8]>,
    orders: &Orders,
) -> Result<Vec<u8>> {
    let scheme = Scheme::parse(footer, is_encrypted).flatten().ok_or_else(unexpected)?;
    let cipher = Cipher::new(key, &scheme, aad_prefix)?;
    let mut rest = Thrift(footer);
    rest.root().ok_or_else(unexpected)?;
    let clear = &footer[..footer.len() - rest.0.len()];
    if !is_encrypted {
        let restated = orders.restate(clear)?;
        let [nonce, _, tag] = cipher.seal_footer(restated.clone())?;
        return Ok([restated, nonce, tag].concat());
    }
    let opened = cipher.open(&[FOOTER], rest.0.to_vec()).ok_or_else(unexpected)?;
    let module = cipher.seal_footer(orders.restate(&opened)?)?.concat();
    Ok([clear, &(module.len() as u32).to_le_bytes(), &module].concat())
}
