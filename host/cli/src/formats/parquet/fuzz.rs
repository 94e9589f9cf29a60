//! Seeded fuzzing of what is read of Parquet without the crate: Thrift, levels and lengths.

use bytes::Bytes;
use fastrand::Rng;
use parquet::basic::Encoding;

use super::runs::{Deltas, Levels};
use super::thrift::Thrift;

/// The seed itself comes first. `CELLVEIL_FUZZ_CASES` asks for a longer run.
fn mutants(seed: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    let mut rng = Rng::with_seed(6);
    let cases = std::env::var("CELLVEIL_FUZZ_CASES").map_or(20_000, |cases| cases.parse().unwrap());
    (0..cases).map(move |case: usize| {
        let mut bytes = seed.to_vec();
        for _ in 0..case.min(rng.usize(1..4)) {
            let at = rng.usize(..bytes.len());
            match rng.u8(..4) {
                0 => drop(bytes.remove(at)),
                1 => drop(bytes.splice(at..at, vec![0xff; rng.usize(1..11)])),
                2 => bytes[at] ^= 1 << rng.u8(..8),
                _ => bytes[at] = rng.u8(..),
            }
        }
        bytes
    })
}

#[test]
fn damaged_thrift_is_refused_or_read_alike_whole_and_by_field() {
    // A number, a struct of bytes and a flag, a list of two structs, a double, and a number with a long id.
    let seed = b"\x15\x06\x1c\x18\x02ab\x11\x00\x19\x2c\x15\x02\x00\x16\x04\x00\x17abcdefgh\x05\x40\x08\x00";
    assert_eq!(Thrift(seed).root().unwrap().number(32), Some(4));
    assert_eq!(Thrift(Thrift(seed).seek(3).unwrap()).structs().unwrap().count(), 2);
    let mut read = 0;
    for bytes in mutants(seed) {
        let root = Thrift(&bytes).root();
        for id in 1..5 {
            let field = Thrift(&bytes).seek(id);
            assert!(field.is_some() || root.as_ref().is_none_or(|root| root.get(id).is_none()), "{bytes:x?}");
            let elements = field.and_then(|field| Thrift(field).structs()).map_or(0, Iterator::count);
            assert!(elements <= bytes.len());
        }
        read += usize::from(root.is_some());
    }
    assert!(read > 100);
}

#[test]
fn damaged_levels_are_refused_or_fit_their_width() {
    // Their length, then a level five times, and eight packed ones.
    let seed = b"\x05\0\0\0\x0a\x02\x03\xe4\x1b";
    let read = |bytes: Vec<u8>, encoding, max_level| {
        let (mut levels, mut runs) = (Vec::new(), Levels::split_off(&mut Bytes::from(bytes), encoding, max_level, 13)?);
        runs.fill(&mut levels, 13).map(|()| levels)
    };
    assert_eq!(read(seed.into(), Encoding::RLE, 3).unwrap(), [2, 2, 2, 2, 2, 0, 1, 2, 3, 3, 2, 1, 0]);
    for (bytes, case) in mutants(seed).zip(0usize..) {
        let (encoding, max_level) = ([Encoding::RLE, Encoding::PLAIN][case % 2], [0, 1, 3, 255, i16::MAX][case % 5]);
        if let Some(levels) = read(bytes, encoding, max_level) {
            assert!(levels.len() == 13 && levels.iter().all(|level| (0..=max_level).contains(level)), "{levels:?}");
        }
    }
}

#[test]
fn damaged_lengths_are_refused_or_leave_what_follows_them() {
    // Blocks of 16 in two parts, and the lengths 5, 6, 9 and 10.
    let seed = b"\x10\x02\x04\x0a\x02\x02\x00\x08\x00rest";
    assert_eq!(Deltas::open(seed).unwrap().greatest(), Some((10, &b"rest"[..])));
    for bytes in mutants(seed) {
        // The caller holds the count to a limit.
        if let Some((_, rest)) = Deltas::open(&bytes).filter(|deltas| deltas.count < 1000).and_then(Deltas::greatest) {
            assert!(bytes.ends_with(rest) && rest.len() < bytes.len());
        }
    }
}
