//! The forward AES block function: the host's, or software in the portable build and in tests.

use aes::cipher::consts::{U1, U16};
use aes::cipher::inout::InOut;
use aes::cipher::{self, BlockCipherEncBackend, BlockCipherEncClosure, BlockCipherEncrypt};

use crate::prelude::*;

pub use backend::Aes;

pub const BLOCK: usize = 16;

/// A block as two big-endian words.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Block {
    pub high: u64,
    pub low: u64,
}

impl Block {
    #[inline(always)]
    pub fn read(bytes: &[u8; BLOCK]) -> Self {
        let (words, _) = bytes.as_chunks();
        Self { high: u64::from_be_bytes(words[0]), low: u64::from_be_bytes(words[1]) }
    }

    /// Reads at most a block, as if zeros followed it.
    #[inline]
    pub fn padded(bytes: &[u8]) -> Self {
        // Two reads that may overlap take the place of a loop.
        let len = bytes.len();
        if let (Some(first), Some(last)) = (bytes.first_chunk(), bytes.last_chunk()) {
            return Self {
                high: u64::from_be_bytes(*first),
                low: u64::from_be_bytes(*last).unbounded_shl(8 * (BLOCK - len) as u32),
            };
        }
        let high = match (bytes.first_chunk(), bytes.last_chunk()) {
            (Some(first), Some(last)) => {
                u64::from(u32::from_be_bytes(*first)) << 32 | u64::from(u32::from_be_bytes(*last)) << (64 - 8 * len)
            }
            _ => bytes.iter().rev().fold(0, |word, &byte| word >> 8 | u64::from(byte) << 56),
        };
        Self { high, low: 0 }
    }

    #[inline(always)]
    pub fn write(self, bytes: &mut [u8; BLOCK]) {
        let (words, _) = bytes.as_chunks_mut();
        words[0] = self.high.to_be_bytes();
        words[1] = self.low.to_be_bytes();
    }

    #[inline(always)]
    pub fn bytes(self) -> [u8; BLOCK] {
        let mut bytes = [0; BLOCK];
        self.write(&mut bytes);
        bytes
    }

    /// Doubling in the field of CMAC and S2V.
    pub fn doubled(self) -> Self {
        let carry = 0u64.wrapping_sub(self.high >> 63);
        Self { high: self.high << 1 | self.low >> 63, low: self.low << 1 ^ (carry & 0x87) }
    }
}

impl core::ops::BitXor for Block {
    type Output = Self;

    #[inline(always)]
    fn bitxor(self, other: Self) -> Self {
        Self { high: self.high ^ other.high, low: self.low ^ other.low }
    }
}

impl From<u128> for Block {
    #[inline(always)]
    fn from(number: u128) -> Self {
        Self { high: (number >> 64) as u64, low: number as u64 }
    }
}

impl From<Block> for u128 {
    #[inline(always)]
    fn from(block: Block) -> Self {
        Self::from(block.high) << 64 | Self::from(block.low)
    }
}

impl zeroize::DefaultIsZeroes for Block {}

impl Aes {
    /// Encrypts each block on its own.
    #[inline(never)]
    pub fn encrypt_blocks(&self, blocks: &[[u8; BLOCK]]) -> Vec<u8> {
        match blocks {
            [] => Vec::new(),
            [block] => self.encrypt(Block::read(block)).bytes().into(),
            _ => self.encrypt_list(blocks.as_flattened()),
        }
    }
}

#[cfg(not(any(feature = "portable", test)))]
mod backend {
    use super::{Block, Vec};
    use crate::bindings::cellveil::component::aes::Key;

    pub struct Aes(Key);

    impl Aes {
        pub fn new(key: &[u8]) -> Self {
            Self(Key::new(key))
        }

        #[inline(always)]
        pub fn encrypt(&self, block: Block) -> Block {
            let (high, low) = self.0.encrypt_block(block.high, block.low);
            Block { high, low }
        }

        #[inline(never)]
        pub(super) fn encrypt_list(&self, blocks: &[u8]) -> Vec<u8> {
            let encrypted = self.0.encrypt_blocks(blocks);
            assert_eq!(encrypted.len(), blocks.len());
            encrypted
        }
    }
}

#[cfg(feature = "clickhouse")]
#[path = "block_cipher/vector.rs"]
mod backend;

#[cfg(any(all(feature = "portable", not(feature = "clickhouse")), test))]
mod backend {
    use aes::cipher::{Array, BlockCipherEncrypt, KeyInit};
    use alloc::boxed::Box;

    use super::{Block, Vec};

    pub enum Aes {
        Bits128(Box<aes::Aes128Enc>),
        Bits192(Box<aes::Aes192Enc>),
        Bits256(Box<aes::Aes256Enc>),
    }

    impl Aes {
        pub fn new(key: &[u8]) -> Self {
            match key.len() {
                16 => KeyInit::new_from_slice(key).map(Box::new).map(Self::Bits128),
                24 => KeyInit::new_from_slice(key).map(Box::new).map(Self::Bits192),
                _ => KeyInit::new_from_slice(key).map(Box::new).map(Self::Bits256),
            }
            .expect("keysets hold only AES key sizes")
        }

        pub fn encrypt(&self, block: Block) -> Block {
            let mut bytes = block.bytes();
            self.encrypt_in_place(&mut bytes);
            Block::read(&bytes)
        }

        pub(super) fn encrypt_list(&self, blocks: &[u8]) -> Vec<u8> {
            let mut blocks = blocks.to_vec();
            self.encrypt_in_place(&mut blocks);
            blocks
        }

        #[inline(never)]
        fn encrypt_in_place(&self, blocks: &mut [u8]) {
            let (blocks, _) = Array::slice_as_chunks_mut(blocks);
            match self {
                Self::Bits128(cipher) => cipher.encrypt_blocks(blocks),
                Self::Bits192(cipher) => cipher.encrypt_blocks(blocks),
                Self::Bits256(cipher) => cipher.encrypt_blocks(blocks),
            }
        }
    }
}

// These let the `cmac` crate run on our AES.

impl cipher::BlockSizeUser for Aes {
    type BlockSize = U16;
}

impl cipher::ParBlocksSizeUser for Aes {
    type ParBlocksSize = U1;
}

impl BlockCipherEncBackend for Aes {
    fn encrypt_block(&self, mut block: InOut<'_, '_, cipher::Block<Self>>) {
        *block.get_out() = self.encrypt(Block::read(&block.get_in().0)).bytes().into();
    }
}

impl BlockCipherEncrypt for Aes {
    fn encrypt_with_backend(&self, f: impl BlockCipherEncClosure<BlockSize = U16>) {
        f.call(self);
    }
}
