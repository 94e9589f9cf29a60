//! AES-GCM under the keys that the component lends, as `host-gcm` in the WIT describes.
//!
//! It words no error: whatever is out of the ordinary is left to the sandbox.

use aes::cipher::consts::{U12, U16};
use aes::{Aes128Enc, Aes192Enc, Aes256Enc};
use aes_gcm::aead::inout::InOutBuf;
use aes_gcm::{AeadInOut, AesGcm, KeyInit};
use base64::Engine as _;
use base64::engine::general_purpose::NO_PAD;
use zeroize::Zeroizing;

use super::wire::host_gcm::{Loan, Terms};
use crate::Result;

const NONCE: usize = 12;
const TAG: usize = 16;

/// A shorter token does not repay a new key by itself.
const SHORTEST_LONE_TOKEN: usize = 256;
/// Tokens that agree in so many bytes most likely have one writer.
const TELLTALE: usize = 8;
/// A longer frame's buffer is not kept for the next.
const LONGEST_KEPT_FRAME: usize = 2 << 20;

#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
static BASE64URL: std::sync::LazyLock<base64::engine::Simd> =
    std::sync::LazyLock::new(|| base64::engine::Simd::url_safe(NO_PAD));
#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
static BASE64URL: base64::engine::GeneralPurpose =
    base64::engine::GeneralPurpose::new(&base64::alphabet::URL_SAFE, NO_PAD);

/// One policy's, for protecting and then revealing, each on text and then on binary.
pub type Loans = [Borrower; 4];

/// Asks the component for a loan, given the head of the frame to reveal, if any.
pub type Ask<'a> = &'a mut dyn FnMut(&[u8]) -> Result<Option<Loan>>;

/// Runs one operation of one policy on one type.
#[derive(Default)]
pub struct Borrower {
    /// None until the component has been asked.
    pub terms: Option<Option<Terms>>,
    held: Option<Held>,
    /// How the last token started that a loan was asked for, and the last that was passed over.
    telltales: [[u8; TELLTALE]; 2],
    frame: Vec<u8>,
}

/// The cipher wipes itself on drop; the box keeps a move from copying it.
struct Held {
    cipher: Box<dyn Cipher>,
    front: Vec<u8>,
    /// Each is taken off the end before it is used.
    nonces: Vec<[u8; NONCE]>,
}

trait Cipher: Send {
    fn seal(&self, nonce: &[u8; NONCE], context: &[u8], text: &mut [u8]) -> [u8; TAG];

    /// Leaves the ciphertext as it is unless it is authentic.
    fn open(&self, nonce: &[u8; NONCE], context: &[u8], text: &mut [u8], tag: &[u8; TAG]) -> bool;
}

impl<T: AeadInOut<NonceSize = U12, TagSize = U16> + Send> Cipher for T {
    fn seal(&self, nonce: &[u8; NONCE], context: &[u8], text: &mut [u8]) -> [u8; TAG] {
        let tag = self.encrypt_inout_detached(nonce.into(), context, InOutBuf::from(text));
        tag.expect("a value is far within GCM's limit").into()
    }

    fn open(&self, nonce: &[u8; NONCE], context: &[u8], text: &mut [u8], tag: &[u8; TAG]) -> bool {
        self.decrypt_inout_detached(nonce.into(), context, InOutBuf::from(text), tag.into()).is_ok()
    }
}

impl Held {
    fn new(loan: Loan) -> Option<Self> {
        let key = Zeroizing::new(loan.key);
        let cipher: Box<dyn Cipher> = match key.len() {
            16 => Box::new(AesGcm::<Aes128Enc, U12>::new_from_slice(&key).ok()?),
            24 => Box::new(AesGcm::<Aes192Enc, U12>::new_from_slice(&key).ok()?),
            _ => Box::new(AesGcm::<Aes256Enc, U12>::new_from_slice(&key).ok()?),
        };
        Some(Self { cipher, front: loan.front, nonces: loan.nonces.as_chunks().0.into() })
    }

    fn seal(&mut self, value: &[u8], context: &[u8], frame: &mut Vec<u8>) -> Option<()> {
        let nonce = self.nonces.pop()?;
        frame.reserve(self.front.len() + NONCE + value.len() + TAG);
        frame.extend_from_slice(&self.front);
        frame.extend_from_slice(&nonce);
        let start = frame.len();
        frame.extend_from_slice(value);
        let tag = self.cipher.seal(&nonce, context, &mut frame[start..]);
        frame.extend_from_slice(&tag);
        Some(())
    }

    fn open(&self, frame: &[u8], is_text: bool, context: &[u8], out: &mut Vec<u8>) -> Option<()> {
        let (nonce, sealed) = frame.strip_prefix(self.front.as_slice())?.split_first_chunk()?;
        let (ciphertext, tag) = sealed.split_last_chunk()?;
        let start = out.len();
        out.extend_from_slice(ciphertext);
        if !self.cipher.open(nonce, context, &mut out[start..], tag) || is_text && !is_utf8(&out[start..]) {
            out.truncate(start);
            return None;
        }
        Some(())
    }
}

impl Borrower {
    pub fn admits(&self, input: &[u8], context: &[u8]) -> bool {
        let (Some(Some(terms)), Some(start)) = (&self.terms, input.first_chunk()) else { return false };
        (terms.shortest as usize..=terms.longest as usize).contains(&input.len())
            && context.len() <= terms.longest_context as usize
            && !(terms.reserved_from..terms.reserved_to).contains(&u16::from_be_bytes(*start).into())
    }

    /// Appends the token of a value that the terms admit, or else nothing.
    pub fn protect(
        &mut self,
        value: &[u8],
        is_text: bool,
        context: &[u8],
        ask: Ask,
        out: &mut Vec<u8>,
    ) -> Result<bool> {
        if is_text && !is_utf8(value) {
            return Ok(false);
        }
        if self.held.as_ref().is_none_or(|held| held.nonces.is_empty()) {
            self.held = ask(&[])?.and_then(Held::new);
        }
        let Some(held) = &mut self.held else { return Ok(false) };
        if !is_text {
            return Ok(held.seal(value, context, out).is_some());
        }
        let is_sealed = held.seal(value, context, &mut self.frame).is_some();
        let start = out.len();
        out.resize(start + (4 * self.frame.len()).div_ceil(3), 0);
        BASE64URL.encode_slice(&self.frame, &mut out[start..]).expect("there is room for the text");
        self.clear_frame();
        Ok(is_sealed)
    }

    /// Appends the value of a token that the terms admit, or else nothing.
    pub fn reveal(&mut self, token: &[u8], is_text: bool, context: &[u8], ask: Ask, out: &mut Vec<u8>) -> Result<bool> {
        let (Some(Some(terms)), Some(telltale)) = (self.terms, token.first_chunk()) else { return Ok(false) };
        // Among shuffled rows of many writers, the sandbox's cache of keys is the faster.
        let names_writer = self.held.as_ref().is_some_and(|held| !held.front.is_empty());
        if names_writer && token.len() < SHORTEST_LONE_TOKEN && !self.telltales.contains(telltale) {
            self.telltales[1] = *telltale;
            return Ok(false);
        }
        let mut is_opened = false;
        if !is_text || BASE64URL.decode_vec(token, &mut self.frame).is_ok() {
            let frame = if is_text { &self.frame } else { token };
            if self.held.as_ref().is_none_or(|held| !frame.starts_with(&held.front)) {
                self.telltales = [*telltale; 2];
                self.held = ask(&frame[..frame.len().min(terms.head as usize)])?.and_then(Held::new);
            }
            is_opened = self.held.as_ref().and_then(|held| held.open(frame, is_text, context, out)).is_some();
        }
        self.clear_frame();
        Ok(is_opened)
    }

    fn clear_frame(&mut self) {
        self.frame.clear();
        if self.frame.capacity() > LONGEST_KEPT_FRAME {
            self.frame = Vec::new();
        }
    }
}

fn is_utf8(bytes: &[u8]) -> bool {
    bytes.is_ascii() || str::from_utf8(bytes).is_ok()
}
