//! A method's keys, each derived and set up when its version is first needed.

use alloc::rc::Rc;

use crate::error::Result;
use crate::key_text::KeyBytes;
use crate::keyset::Keyset;
use crate::prelude::*;

#[derive(Clone)]
pub struct Subkeys {
    pub keyset: Rc<Keyset>,
    /// None for a `raw` policy, which uses keys as they are.
    pub purpose: Option<String>,
}

pub struct KeyRing<Key> {
    subkeys: Subkeys,
    subkey_bytes: usize,
    set_up: fn(&[u8]) -> Key,
    ready: Vec<(u32, Key)>,
}

impl<Key> KeyRing<Key> {
    pub fn new(subkeys: Subkeys, subkey_bytes: usize, set_up: fn(&[u8]) -> Key) -> Self {
        Self { subkeys, subkey_bytes, set_up, ready: Vec::new() }
    }

    /// A lasting index for `at`, unless the version is unknown or disabled.
    #[inline]
    pub fn find(&mut self, version: u32) -> Result<usize> {
        self.ready.iter().position(|entry| entry.0 == version).map_or_else(|| self.add(version), Ok)
    }

    #[inline(always)]
    pub fn at(&mut self, index: usize) -> &mut Key {
        &mut self.ready[index].1
    }

    #[inline]
    pub fn get(&mut self, version: u32) -> Result<&mut Key> {
        self.find(version).map(|index| self.at(index))
    }

    /// As `find`, for a version that the policy has already found enabled.
    #[inline]
    pub fn find_enabled(&mut self, version: u32) -> usize {
        self.find(version).unwrap_or_else(|_| unreachable!())
    }

    #[inline]
    pub fn enabled(&mut self, version: u32) -> &mut Key {
        let index = self.find_enabled(version);
        self.at(index)
    }

    pub fn subkey(&self, version: u32) -> Result<KeyBytes> {
        let key = self.subkeys.keyset.enabled(version)?;
        Ok(self
            .subkeys
            .purpose
            .as_ref()
            .map_or_else(|| key.bytes.clone(), |purpose| key.derive(purpose, self.subkey_bytes)))
    }

    #[cold]
    #[inline(never)]
    fn add(&mut self, version: u32) -> Result<usize> {
        self.ready.push((version, (self.set_up)(&self.subkey(version)?)));
        Ok(self.ready.len() - 1)
    }
}
