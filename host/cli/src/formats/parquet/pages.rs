//! The pages of one column chunk as they are stored. Each is held to its checksum, whether it is decoded or copied.

use std::io::{self, Read};
use std::ops::Range;
use std::sync::Arc;

use bytes::buf::Reader;
use bytes::{Buf, Bytes};
use flate2::Crc;
use flate2::read::MultiGzDecoder;
use parquet::basic::Compression;
use parquet::column::page::{Page, PageReader};
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::reader::{ChunkReader, Length};
use parquet::file::serialized_reader::SerializedPageReader;

use super::errors::damaged;
use super::thrift::{Thrift, Value, length_at};
use crate::error::Result;
use crate::storage::Seekable;

/// A header does not state its length, and may hold statistics of any size.
const HEADER_GUESSES: [u64; 3] = [1 << 10, 1 << 16, 1 << 26];
const BROTLI_BUFFER_BYTES: usize = 1 << 16;

/// A page, or its header, in an encrypted chunk.
#[derive(Clone, Copy)]
pub struct Module {
    pub is_header: bool,
    /// The count of data pages before it. The dictionary has none.
    pub ordinal: Option<usize>,
}

pub type Decrypt<'a> = &'a (dyn Fn(Module, Bytes) -> Result<Bytes> + Sync);

#[derive(Clone)]
pub struct Pages<'a> {
    file: &'a Seekable,
    pub chunk: &'a ColumnChunkMetaData,
    group: usize,
    decrypt: Option<Decrypt<'a>>,
    unread: Range<u64>,
    values_left: i64,
    ordinal: Option<usize>,
}

/// Fields of `PageHeader` in parquet.thrift.
struct Header {
    decompressed_bytes: usize,
    stored_bytes: u64,
    checksum: Option<u32>,
    /// `None` unless it is a data page.
    values: Option<i64>,
    /// How much of the page's start is never compressed: the levels of a version 2 page, or all of it.
    plain_bytes: Option<usize>,
}

impl Header {
    /// Also gives the length of the header.
    fn parse(bytes: &[u8]) -> Option<(Self, usize)> {
        let mut thrift = Thrift(bytes);
        let root = thrift.root()?;
        let size = |number: Option<i64>| usize::try_from(i32::try_from(number?).ok()?).ok();
        let (first_version, second_version) = (root.get(5), root.get(8));
        let plain_bytes = match second_version {
            Some(page) if matches!(page.get(7), Some(Value::Flag(false))) => None,
            Some(page) => Some(size(page.number(5))? + size(page.number(6))?),
            None => Some(0),
        };
        let header = Self {
            decompressed_bytes: size(root.number(2))?,
            stored_bytes: size(root.number(3))? as u64,
            checksum: root.number(4).map(|checksum| checksum as u32),
            values: second_version.or(first_version).and_then(|page| page.number(1)),
            plain_bytes,
        };
        Some((header, bytes.len() - thrift.0.len()))
    }
}

pub struct StoredPage {
    header: Header,
    header_bytes: Bytes,
    body: Bytes,
}

impl<'a> Pages<'a> {
    pub fn new(file: &'a Seekable, chunk: &'a ColumnChunkMetaData, group: usize, decrypt: Option<Decrypt<'a>>) -> Self {
        let (start, length) = chunk.byte_range();
        let (unread, values_left) = (start..start + length, chunk.num_values());
        let ordinal = chunk.dictionary_page_offset().is_none().then_some(0);
        Self { file, chunk, group, decrypt, unread, values_left, ordinal }
    }

    pub fn stored_bytes(&self) -> u64 {
        self.chunk.byte_range().1
    }

    pub fn next_page(&mut self) -> Result<Option<StoredPage>> {
        let Some((header, header_bytes)) = self.next_header()? else { return Ok(None) };
        let mut body = self.take(header.stored_bytes)?;
        self.verify(header.checksum.map(|stated| (stated, crc32fast::hash(&body))))?;
        if let Some(decrypt) = self.decrypt {
            body = decrypt(Module { is_header: false, ordinal: self.ordinal }, body)?;
        }
        self.ordinal = Some(self.ordinal.map_or(0, |ordinal| ordinal + 1));
        Ok(Some(StoredPage { header, header_bytes, body }))
    }

    fn next_header(&mut self) -> Result<Option<(Header, Bytes)>> {
        if self.unread.is_empty() || self.values_left <= 0 {
            return Ok(None);
        }
        let (header, bytes) = self.read_header()?;
        self.values_left -= header.values.unwrap_or(0).max(0);
        Ok(Some((header, bytes)))
    }

    /// Takes the checksum that a page states and the one that it has.
    fn verify(&self, checksums: Option<(u32, u32)>) -> Result<()> {
        match checksums.is_some_and(|(stated, found)| stated != found) {
            true => Err(damaged(format!("a page in row group {} fails its checksum", self.group + 1))),
            false => Ok(()),
        }
    }

    fn read_header(&mut self) -> Result<(Header, Bytes)> {
        let group = self.group + 1;
        let unreadable = || damaged(format!("a page in row group {group} has no readable header"));
        if let Some(decrypt) = self.decrypt {
            let length = length_at(&self.peek(4)?).ok_or_else(unreadable)?;
            let bytes = decrypt(Module { is_header: true, ordinal: self.ordinal }, self.take(4 + length)?)?;
            return Header::parse(&bytes)
                .map(|(header, length)| (header, bytes.slice(..length)))
                .ok_or_else(unreadable);
        }
        for guess in HEADER_GUESSES {
            let bytes = self.peek(guess)?;
            if let Some((header, length)) = Header::parse(&bytes) {
                self.unread.start += length as u64;
                return Ok((header, bytes.slice(..length)));
            }
        }
        Err(unreadable())
    }

    fn peek(&self, most: u64) -> Result<Bytes> {
        Ok(self.file.get_bytes(self.unread.start, most.min(self.unread.end - self.unread.start) as usize)?)
    }

    /// Passes over `count` bytes, and gives their offset.
    fn claim(&mut self, count: u64) -> Result<u64> {
        if count > self.unread.end - self.unread.start {
            return Err(damaged(format!("a page in row group {} runs past the end of its column", self.group + 1)));
        }
        self.unread.start += count;
        Ok(self.unread.start - count)
    }

    fn take(&mut self, count: u64) -> Result<Bytes> {
        let start = self.claim(count)?;
        Ok(self.file.get_bytes(start, count as usize)?)
    }
}

impl StoredPage {
    pub fn stored_bytes(&self) -> usize {
        self.body.len()
    }

    pub fn decompressed_bytes(&self) -> usize {
        self.header.decompressed_bytes.max(self.body.len())
    }

    /// Gives `None` for a kind of page that holds no data.
    pub fn decompress(mut self, chunk: &ColumnChunkMetaData) -> Result<Option<Page>> {
        let mut codec = chunk.compression();
        // The crate would follow these two streams far past the size that the header states.
        if let (Compression::GZIP(_) | Compression::BROTLI(_), Some(plain)) = (codec, self.header.plain_bytes) {
            self.body = self.inflate(codec, plain).ok_or_else(|| damaged("a page cannot be decompressed"))?.into();
            codec = Compression::UNCOMPRESSED;
        }
        let alone = ColumnChunkMetaData::builder(chunk.column_descr_ptr())
            .set_compression(codec)
            .set_total_compressed_size(self.len() as i64)
            .build()?;
        Ok(SerializedPageReader::new(Arc::new(self), &alone, 0, None)?.get_next_page()?)
    }

    fn inflate(&self, codec: Compression, plain: usize) -> Option<Vec<u8>> {
        let (size, (levels, packed)) = (self.header.decompressed_bytes, self.body.split_at_checked(plain)?);
        let stream: Box<dyn Read> = match codec {
            _ if size == plain => Box::new(io::empty()),
            Compression::GZIP(_) => Box::new(MultiGzDecoder::new(packed)),
            _ => Box::new(brotli::Decompressor::new(packed, BROTLI_BUFFER_BYTES)),
        };
        let mut page = Vec::with_capacity(size + 1);
        Read::take(Read::chain(levels, stream), size as u64 + 1).read_to_end(&mut page).ok()?;
        (page.len() == size).then_some(page)
    }
}

impl Length for StoredPage {
    fn len(&self) -> u64 {
        self.header_bytes.len() as u64 + self.header.stored_bytes
    }
}

/// The crate's page reader streams the header, and then asks for the body in one piece.
impl ChunkReader for StoredPage {
    type T = Reader<Bytes>;

    fn get_read(&self, _: u64) -> parquet::errors::Result<Self::T> {
        Ok(self.header_bytes.clone().reader())
    }

    fn get_bytes(&self, _: u64, _: usize) -> parquet::errors::Result<Bytes> {
        Ok(self.body.clone())
    }
}

impl Length for Pages<'_> {
    fn len(&self) -> u64 {
        self.file.len
    }
}

/// The crate's writer copies a chunk as one stream from its start.
impl<'a> ChunkReader for Pages<'a> {
    type T = Verified<'a>;

    fn get_read(&self, _: u64) -> parquet::errors::Result<Self::T> {
        Ok(Verified {
            pages: self.clone(),
            header: Bytes::new(),
            body: Box::new(io::empty()),
            body_left: 0,
            checksum: None,
        })
    }

    fn get_bytes(&self, start: u64, length: usize) -> parquet::errors::Result<Bytes> {
        self.file.get_bytes(start, length)
    }
}

pub struct Verified<'a> {
    pages: Pages<'a>,
    /// What is left of the page that is being copied.
    header: Bytes,
    body: Box<dyn Read>,
    body_left: u64,
    /// The one that the page states, and that of its bytes so far.
    checksum: Option<(u32, Crc)>,
}

impl Verified<'_> {
    fn start_page(&mut self) -> Result<()> {
        let length = match self.pages.next_header()? {
            Some((header, bytes)) => {
                (self.header, self.checksum) = (bytes, header.checksum.map(|stated| (stated, Crc::new())));
                header.stored_bytes
            }
            // Whatever pads the chunk after its last value.
            None => {
                self.checksum = None;
                self.pages.unread.end - self.pages.unread.start
            }
        };
        let start = self.pages.claim(length)?;
        (self.body, self.body_left) = (Box::new(self.pages.file.read_from(start).take(length)), length);
        Ok(())
    }
}

impl Read for Verified<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.header.is_empty() && self.body_left == 0 {
            self.start_page()?;
        }
        if !self.header.is_empty() {
            return (&mut self.header).reader().read(buffer);
        }
        let count = self.body.read(buffer)?;
        self.body_left -= count as u64;
        self.checksum.iter_mut().for_each(|(_, so_far)| so_far.update(&buffer[..count]));
        // The writer reads no further than the chunk's last byte, so this cannot wait for the next page.
        let checksum = self.checksum.take_if(|_| self.body_left == 0);
        self.pages.verify(checksum.map(|(stated, found)| (stated, found.sum())))?;
        Ok(count)
    }
}
