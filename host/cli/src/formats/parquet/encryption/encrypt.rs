//! Encrypts one file.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use cellveil_host::Secret;
use clap::ValueEnum;
use parquet::encryption::encrypt::FileEncryptionProperties;

use super::Outcome;
use super::column_keys::ColumnKeys;
use super::masters::{Masters, OpenKek, random, shown};
use super::material::MaterialWriter;
use super::scheme::Scheme;
use super::transcode::Transcode;
use crate::error::{Error, Kind, Result};
use crate::formats::parquet::copies::{Copies, Likeness};
use crate::formats::parquet::scrub::Scrubber;
use crate::formats::parquet::source::Source;
use crate::storage::{Output, Seekable};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Wrapping {
    /// Random data keys, under a random key, under the master key
    Double,
    /// Random data keys, under the master key
    Single,
    /// The named keys encrypt the data themselves, and the file holds their ids
    None,
}

pub struct Encryptor<'a> {
    pub masters: &'a Masters<'a>,
    pub footer_key: &'a str,
    /// If it is empty, the footer key encrypts every column.
    pub column_keys: &'a ColumnKeys,
    pub wrapping: Wrapping,
    pub key_bytes: usize,
    pub external_key_material: bool,
    pub plaintext_footer: bool,
    pub aad_prefix: Option<&'a str>,
    pub omit_aad_prefix: bool,
}

type Keks<'a> = BTreeMap<&'a str, OpenKek>;

impl<'a> Encryptor<'a> {
    pub fn encrypt(&self, file: Seekable, output: &mut Output) -> Result<Outcome> {
        if Scheme::read(&file)?.is_some() {
            return Err(Error::input("the file is encrypted already", "to change its keys, decrypt it first"));
        }
        let source = Source::open(file)?;
        let schema = source.metadata.file_metadata().schema_descr();
        let uniform = self.column_keys.is_empty().then_some(self.footer_key);
        let mut ids = self.column_keys.assign(schema)?;
        let encrypted: Vec<usize> = (0..ids.len()).filter(|&leaf| ids[leaf].or(uniform).is_some()).collect();
        let copies = Copies::of(&source, &encrypted, Likeness::Likely)?;
        copies.leaves.iter().for_each(|(&copy, &original)| ids[copy] = ids[original]);

        // A file shares no key with another.
        let (mut keks, mut material) = (BTreeMap::new(), MaterialWriter::new(self.external_key_material));
        let (key, metadata) = self.data_key(self.footer_key, &mut keks, &mut material)?;
        let mut builder = FileEncryptionProperties::builder(key.expose().to_vec())
            .with_footer_key_metadata(metadata)
            .with_plaintext_footer(self.plaintext_footer);
        if let Some(prefix) = self.aad_prefix {
            builder = builder.with_aad_prefix(prefix.into()).with_aad_prefix_storage(!self.omit_aad_prefix);
        }
        // The crate tells leaves apart by this path alone, which a column called `a.b` shares with a field of `a`.
        let stored = || schema.columns().iter().map(|leaf| leaf.path().string());
        let by_path: BTreeMap<String, &str> = stored().zip(ids).filter_map(|(path, id)| Some((path, id?))).collect();
        for (path, id) in &by_path {
            let (key, metadata) = self.data_key(id, &mut keks, &mut material)?;
            builder = builder.with_column_key_and_metadata(path, key.expose().to_vec(), metadata);
        }
        let ids: Vec<Option<&str>> = stored().map(|path| by_path.get(&path).copied().or(uniform)).collect();

        output.release()?;
        let transcode = Transcode { encryption: Some(builder.build()?), ..Transcode::new(&source, ids.clone()) };
        // Whoever can read the footer must learn nothing there of a column that needs another key.
        let is_hidden = |id: &Option<&str>| id.is_some_and(|id| self.plaintext_footer || id != self.footer_key);
        let hidden = source.paths.iter().zip(&ids).filter(|(_, id)| is_hidden(id)).map(|(path, _)| path.as_str());
        let mut scrubber = Scrubber::new(hidden, copies.in_range_index);
        let mut outcome = transcode.run(&mut scrubber, output)?;
        let needs = if self.plaintext_footer { "without a key" } else { "with the footer key alone" };
        let unread = scrubber.unread().map(|names| format!("this file metadata can be read {needs}: {names}"));
        outcome.warnings.extend(unread);
        Ok(Outcome { material: material.finish(), ..outcome })
    }

    /// Gives a data key and its key metadata.
    fn data_key(&self, id: &'a str, keks: &mut Keks<'a>, material: &mut MaterialWriter) -> Result<(Secret, Vec<u8>)> {
        let kek = match (self.wrapping, keks.entry(id)) {
            (Wrapping::None, _) => return Ok((bare_key(self.masters, id)?, id.into())),
            (Wrapping::Single, _) => None,
            (Wrapping::Double, Entry::Occupied(known)) => Some(&*known.into_mut()),
            (Wrapping::Double, Entry::Vacant(free)) => Some(&*free.insert(self.masters.new_kek(id, self.key_bytes)?)),
        };
        let key = random(self.key_bytes)?;
        let metadata = material.write(&self.masters.wrap(id, &key, kek)?);
        Ok((key, metadata))
    }
}

fn bare_key(masters: &Masters, id: &str) -> Result<Secret> {
    let key = masters.bare(id)?;
    let problem = match key.expose().len() {
        24 => "has 192 bits, which only a master key may have",
        _ if id.starts_with('{') => "has an id that would be read as key material",
        _ => return Ok(key),
    };
    Err(Error::new(Kind::Key, format!("key {} {problem}", shown(id)), "leave out --wrapping none"))
}
