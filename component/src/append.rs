//! Appends short runs of bytes by words. A copy of unknown length is a call to the host in both runtimes.

use core::mem::MaybeUninit;

use crate::prelude::*;

const WORD: usize = 8;

/// As `extend_from_slice`.
#[inline(always)]
pub fn bytes(out: &mut Vec<u8>, bytes: &[u8]) {
    match (bytes.first_chunk::<WORD>(), bytes.last_chunk::<WORD>()) {
        (Some(first), Some(last)) if bytes.len() <= 2 * WORD => {
            let room = room(out, bytes.len());
            room[..WORD].write_copy_of_slice(first);
            room[bytes.len() - WORD..].write_copy_of_slice(last);
            // SAFETY: the two words cover all of `room`.
            unsafe { out.set_len(out.len() + bytes.len()) }
        }
        _ => out.extend_from_slice(bytes),
    }
}

/// Appends the last `len` bytes of `first`, from one to eight, and then `rest`. Words are little-endian.
#[inline(always)]
pub fn words<const MORE: usize>(out: &mut Vec<u8>, first: u64, len: usize, rest: [u64; MORE]) {
    let (room, len) = (room(out, WORD + MORE * WORD), len.min(WORD));
    room[..WORD].write_copy_of_slice(&first.wrapping_shr(8 * (WORD - len) as u32).to_le_bytes());
    for (index, word) in rest.into_iter().enumerate() {
        room[len + index * WORD..][..WORD].write_copy_of_slice(&word.to_le_bytes());
    }
    // SAFETY: the first word covers `len` bytes, and the others follow those with no gap.
    unsafe { out.set_len(out.len() + len + MORE * WORD) }
}

/// Appends `len` bytes, of which `word_at` gives eight from each multiple of eight.
#[inline(always)]
pub fn by_words(out: &mut Vec<u8>, len: usize, mut word_at: impl FnMut(usize) -> u64) {
    for (index, room) in room(out, len.next_multiple_of(WORD)).as_chunks_mut::<WORD>().0.iter_mut().enumerate() {
        room.write_copy_of_slice(&word_at(index * WORD).to_le_bytes());
    }
    // SAFETY: the words cover all of `room`, which is at least that long.
    unsafe { out.set_len(out.len() + len) }
}

/// Appends `data` XORed with the start of `keystream`.
#[inline(always)]
pub fn xored(out: &mut Vec<u8>, data: &[u8], keystream: &[u8]) {
    fn write<const N: usize>(room: &mut [MaybeUninit<u8>; N], data: &[u8; N], keystream: &[u8; N]) {
        let words = data.as_chunks().0.iter().zip(keystream.as_chunks().0);
        for (room, (word, mask)) in room.as_chunks_mut::<WORD>().0.iter_mut().zip(words) {
            room.write_copy_of_slice(&(u64::from_ne_bytes(*word) ^ u64::from_ne_bytes(*mask)).to_ne_bytes());
        }
    }
    let (room, keystream) = (room(out, data.len()), &keystream[..data.len()]);
    let (pairs, rest) = data.as_chunks::<{ 2 * WORD }>();
    for (room, (pair, masks)) in room.as_chunks_mut().0.iter_mut().zip(pairs.iter().zip(keystream.as_chunks().0)) {
        write(room, pair, masks);
    }
    if !rest.is_empty() {
        let start = data.len() - rest.len();
        let (room_left, masks) = (&mut room[start..], &keystream[start..]);
        if let (Some(room), Some(word), Some(mask)) =
            (room_left.first_chunk_mut(), rest.first_chunk(), masks.first_chunk())
        {
            write::<WORD>(room, word, mask);
        }
        // The last word may overlap the one before it.
        if let (Some(room), Some(word), Some(mask)) = (room.last_chunk_mut(), data.last_chunk(), keystream.last_chunk())
        {
            write::<WORD>(room, word, mask);
        } else {
            for (room, (byte, mask)) in room.iter_mut().zip(data.iter().zip(keystream)) {
                room.write(byte ^ mask);
            }
        }
    }
    // SAFETY: whole pairs of words, then a first and a last word or else single bytes, cover all of `room`.
    unsafe { out.set_len(out.len() + data.len()) }
}

/// Appends unsigned LEB128, which ends itself, so that no two tweaks or headers read alike.
#[inline(always)]
pub fn number(out: &mut Vec<u8>, mut number: u64) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

#[inline(always)]
fn room(out: &mut Vec<u8>, len: usize) -> &mut [MaybeUninit<u8>] {
    out.reserve(len);
    &mut out.spare_capacity_mut()[..len]
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_byte_of_every_length_is_written() {
        let (data, keystream): (Vec<u8>, Vec<u8>) = (1..=70).map(|byte: u8| (byte, byte.wrapping_mul(128))).unzip();
        for len in 0..=data.len() {
            let [mut copied, mut xored] = [(); 2].map(|()| vec![0xff; 100]);
            copied.truncate(3);
            xored.truncate(3);
            super::bytes(&mut copied, &data[..len]);
            super::xored(&mut xored, &data[..len], &keystream);
            assert_eq!(copied[3..], data[..len]);
            assert!(xored[3..].iter().copied().eq(data[..len].iter().zip(&keystream).map(|(byte, mask)| byte ^ mask)));
        }
    }
}
