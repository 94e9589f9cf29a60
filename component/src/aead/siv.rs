//! AES-SIV (RFC 5297) with one string of associated data, on groups of rows.
//!
//! The `aes-siv` crate sets up its CTR key for each message, and the `cmac` crate encrypts a block at a
//! time. Here each of those is a call to the host, so the MACs of a group advance in lockstep.

use cmac::digest::common::InnerInit;
use cmac::{Cmac, Mac};
use zeroize::Zeroizing;

use super::tags_match;
use crate::append;
use crate::block_cipher::{Aes, BLOCK, Block};
use crate::column::Row;
use crate::prelude::*;

/// Lockstep pays from this many rows, and copies them, so it takes no long one.
const FEWEST_IN_LOCKSTEP: usize = 3;
const LONGEST_IN_LOCKSTEP: usize = 8192;

pub type Iv = [u8; BLOCK];

pub struct SivKey {
    mac: Aes,
    stream: Aes,
    /// The CMAC of a zero block, doubled; and the state after empty associated data.
    start: Zeroizing<[Iv; 2]>,
    /// What CMAC adds to a last block that is whole, and to one that it has padded.
    subkeys: Zeroizing<[Iv; 2]>,
}

/// Messages as CMAC's chain takes them: padded, and with a subkey in the last block.
struct Chains {
    bytes: Vec<u8>,
    /// For each message: its number, its next block, and the block after its last.
    lanes: Vec<[usize; 3]>,
}

impl SivKey {
    pub fn new(key: &[u8]) -> Self {
        let (mac, stream) = key.split_at(key.len() / 2);
        let mac = Aes::new(mac);
        let start = Block::read(&cmac(&mac, [&[0; BLOCK], &[]])).doubled().bytes();
        let subkey = mac.encrypt(Block::default()).doubled();
        Self {
            start: Zeroizing::new([start, xor(&start, &cmac(&mac, [&[], &[]]))]),
            subkeys: Zeroizing::new([subkey.bytes(), subkey.doubled().bytes()]),
            mac,
            stream: Aes::new(stream),
        }
    }

    /// One message with no associated data, as its synthetic IV and its ciphertext.
    pub fn seal(&self, plaintext: &[u8]) -> Vec<u8> {
        let row = Row { index: 0, value: plaintext, context: &[] };
        let iv = self.iv(&row);
        let (mut sealed, mut stream) = (iv.to_vec(), self.keystream(&[iv], &[row]));
        apply_keystream(&mut stream.as_slice(), plaintext, &mut sealed);
        wipe(&mut stream);
        sealed
    }

    /// What `seal` was given, only if it is authentic.
    pub fn open(&self, sealed: &[u8]) -> Option<Vec<u8>> {
        let ((iv, value), mut opened) = (sealed.split_first_chunk()?, None);
        self.open_all(&[*iv], vec![Row { index: 0, value, context: &[] }], &mut |_, value| {
            opened = value.map(Vec::from)
        });
        opened
    }

    /// Shows `each` the index of every ciphertext, and its plaintext only if that is authentic.
    #[inline(never)]
    pub fn open_all(&self, ivs: &[Iv], ciphertexts: Vec<Row<'_>>, each: &mut dyn FnMut(u32, Option<&[u8]>)) {
        let mut keystream = self.keystream(ivs, &ciphertexts);
        let (mut plaintexts, mut stream) = (Vec::with_capacity(keystream.len()), keystream.as_slice());
        for row in &ciphertexts {
            apply_keystream(&mut stream, row.value, &mut plaintexts);
        }
        let (mut rows, mut rest) = (ciphertexts, plaintexts.as_slice());
        for row in &mut rows {
            (row.value, rest) = rest.split_at(row.value.len());
        }
        for ((row, given), computed) in rows.iter().zip(ivs).zip(&self.ivs(&rows)) {
            each(row.index, tags_match(computed, given).then_some(row.value));
        }
        // They may be forged, or be keys.
        wipe(&mut plaintexts);
        wipe(&mut keystream);
    }

    /// The synthetic IV of each row's plaintext and context.
    #[inline(never)]
    pub fn ivs(&self, rows: &[Row<'_>]) -> Vec<Iv> {
        let is_short = |row: &Row<'_>| row.value.len() + row.context.len() <= LONGEST_IN_LOCKSTEP;
        if rows.len() >= FEWEST_IN_LOCKSTEP && rows.iter().all(is_short) {
            return self.ivs_in_lockstep(rows);
        }
        rows.iter().map(|row| self.iv(row)).collect()
    }

    #[inline(never)]
    fn iv(&self, row: &Row<'_>) -> Iv {
        let state = self.state(row, || cmac(&self.mac, [row.context, &[]]));
        let (front, last) = with_state(row.value, &state);
        cmac(&self.mac, [front, &last])
    }

    #[inline(never)]
    fn ivs_in_lockstep(&self, rows: &[Row<'_>]) -> Vec<Iv> {
        let mut contexts = self.macs_of_contexts(rows).into_iter();
        let mut chains = Chains::with_room(rows.iter().map(|row| row.value.len()));
        for row in rows {
            let state = self.state(row, || contexts.next().expect("each context has its MAC"));
            let (front, last) = with_state(row.value, &state);
            append::bytes(&mut chains.bytes, front);
            chains.bytes.extend_from_slice(&last);
            chains.end_message(&self.subkeys);
        }
        chains.macs(&self.mac)
    }

    /// Of those that are not empty.
    #[inline(never)]
    fn macs_of_contexts(&self, rows: &[Row<'_>]) -> Vec<Iv> {
        let contexts = rows.iter().map(|row| row.context).filter(|context| !context.is_empty());
        let mut chains = Chains::with_room(contexts.clone().map(<[u8]>::len));
        for context in contexts {
            append::bytes(&mut chains.bytes, context);
            chains.end_message(&self.subkeys);
        }
        chains.macs(&self.mac)
    }

    /// That of S2V after the associated data.
    #[inline(always)]
    fn state(&self, row: &Row<'_>, mac_of_context: impl FnOnce() -> Iv) -> Iv {
        if row.context.is_empty() { self.start[1] } else { xor(&self.start[0], &mac_of_context()) }
    }

    /// For each row in turn, as many whole blocks as cover its value.
    #[inline(never)]
    pub fn keystream(&self, ivs: &[Iv], rows: &[Row<'_>]) -> Vec<u8> {
        let mut counters = Vec::with_capacity(rows.iter().map(|row| row.value.len().div_ceil(BLOCK)).sum());
        for (iv, row) in ivs.iter().zip(rows) {
            // With the top bit of the last word cleared, no count can carry out of it.
            let [front @ .., a, b, c, d] = *iv;
            let first = u32::from_be_bytes([a & 0x7f, b, c, d]);
            counters.extend((first..first + row.value.len().div_ceil(BLOCK) as u32).map(|counter| {
                let mut block = [0; BLOCK];
                block[..12].copy_from_slice(&front);
                block[8] &= 0x7f;
                block[12..].copy_from_slice(&counter.to_be_bytes());
                block
            }));
        }
        self.stream.encrypt_blocks(&counters)
    }
}

/// Appends `input` encrypted or decrypted, and takes its share off the front of a keystream.
#[inline(never)]
pub fn apply_keystream(stream: &mut &[u8], input: &[u8], out: &mut Vec<u8>) {
    append::xored(out, input, stream);
    *stream = &stream[input.len().next_multiple_of(BLOCK)..];
}

/// The last message of S2V, as all but its last 16 bytes and those.
#[inline(always)]
fn with_state<'a>(plaintext: &'a [u8], state: &Iv) -> (&'a [u8], Iv) {
    match plaintext.split_last_chunk() {
        Some((front, last)) => (front, xor(last, state)),
        None => (&[], short_with_state(plaintext, state)),
    }
}

#[inline(never)]
fn short_with_state(plaintext: &[u8], state: &Iv) -> Iv {
    (Block::padded(plaintext) ^ Block::from(1 << (127 - 8 * plaintext.len())) ^ Block::read(state).doubled()).bytes()
}

impl Chains {
    #[inline(always)]
    fn with_room(lens: impl Iterator<Item = usize>) -> Self {
        let (count, bytes) = lens.fold((0, 0), |(count, bytes), len| (count + 1, bytes + len));
        Self { bytes: Vec::with_capacity(bytes + (count + 1) * BLOCK), lanes: Vec::with_capacity(count) }
    }

    /// Ends the message that was appended to `bytes`, which is not empty.
    #[inline(never)]
    fn end_message(&mut self, subkeys: &[Iv; 2]) {
        let end = self.bytes.len().next_multiple_of(BLOCK);
        let is_padded = end > self.bytes.len();
        self.bytes.extend_from_slice(&0x80u128.to_le_bytes());
        self.bytes.truncate(end);
        let last = self.bytes.last_chunk_mut().expect("the message is not empty");
        *last = xor(last, &subkeys[usize::from(is_padded)]);
        let start = self.lanes.last().map_or(0, |lane| lane[2]);
        self.lanes.push([self.lanes.len(), start, end / BLOCK]);
    }

    #[inline(never)]
    fn macs(mut self, aes: &Aes) -> Vec<Iv> {
        let (blocks, _) = self.bytes.as_chunks();
        let mut macs = vec![[0; BLOCK]; self.lanes.len()];
        let mut inputs: Vec<Iv> = self.lanes.iter().map(|lane| blocks[lane[1]]).collect();
        while !inputs.is_empty() {
            let outputs = aes.encrypt_blocks(&inputs);
            inputs.clear();
            for (place, output) in outputs.as_chunks().0.iter().enumerate() {
                let [message, block, end] = self.lanes[place];
                if block + 1 == end {
                    macs[message] = *output;
                } else {
                    self.lanes[inputs.len()] = [message, block + 1, end];
                    inputs.push(xor(output, &blocks[block + 1]));
                }
            }
        }
        wipe(&mut self.bytes);
        macs
    }
}

/// `Zeroize` would write a byte at a time.
fn wipe(bytes: &mut [u8]) {
    bytes.fill(0);
    zeroize::optimization_barrier(bytes);
}

#[inline(always)]
fn xor(first: &Iv, second: &Iv) -> Iv {
    (u128::from_ne_bytes(*first) ^ u128::from_ne_bytes(*second)).to_ne_bytes()
}

#[inline(never)]
fn cmac(aes: &Aes, parts: [&[u8]; 2]) -> Iv {
    let mut mac = Cmac::inner_init(aes);
    for part in parts {
        mac.update(part);
    }
    mac.finalize().into_bytes().0
}

#[cfg(test)]
mod tests {
    use aes_siv::KeyInit;
    use aes_siv::siv::Aes256Siv;

    use super::*;

    fn seal(key: &SivKey, rows: &[Row<'_>]) -> Vec<Vec<u8>> {
        let ivs = key.ivs(rows);
        let stream = key.keystream(&ivs, rows);
        let mut stream = stream.as_slice();
        let seal_row = |(iv, row): (&Iv, &Row<'_>)| {
            let mut sealed = iv.to_vec();
            apply_keystream(&mut stream, row.value, &mut sealed);
            sealed
        };
        ivs.iter().zip(rows).map(seal_row).collect()
    }

    #[test]
    fn alone_and_in_lockstep_it_agrees_with_the_aes_siv_crate() {
        let key = core::array::from_fn::<u8, 64, _>(|index| index as u8);
        let text: Vec<u8> = (0..9000u32).map(|place| (place.wrapping_mul(0x9e37_79b9) >> 24) as u8).collect();
        let (ours, mut theirs) = (SivKey::new(&key), Aes256Siv::new(&key.into()));
        let lens = (0..100).map(|len| len * 37 % 100).chain([4500, 8900]);
        let rows: Vec<_> = lens
            .flat_map(|len| [17, 0, 1, 48, 16].map(|other| (len, other)))
            .map(|(len, other)| Row { index: 0, value: &text[..len], context: &text[100..][..other] })
            .collect();
        let expected: Vec<_> = rows.iter().map(|row| theirs.encrypt([row.context], row.value).unwrap()).collect();
        for group in [1, FEWEST_IN_LOCKSTEP, 64, 505] {
            assert_eq!(rows.chunks(group).flat_map(|rows| seal(&ours, rows)).collect::<Vec<_>>(), expected);
        }
    }

    #[test]
    fn the_deterministic_vectors_of_rfc_5297_hold() {
        let Some(cases) = crate::tests::vectors("siv/rfc5297.json") else { return };
        let bytes = |field: &serde_json::Value| hex::decode(field.as_str().unwrap()).unwrap();
        let cases = cases["tests"].as_array().unwrap().iter().filter(|case| case["ad"].as_array().unwrap().len() == 1);
        let checked = cases.map(|case| {
            let row = Row { index: 0, value: &bytes(&case["plaintext"]), context: &bytes(&case["ad"][0]) };
            assert_eq!(seal(&SivKey::new(&bytes(&case["key"])), &[row]), [bytes(&case["output"])]);
        });
        assert_ne!(checked.count(), 0);
    }
}
