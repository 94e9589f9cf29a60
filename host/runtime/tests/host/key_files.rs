//! Writing keysets to files loses nothing and shows nothing.

use std::fs;
use std::os::unix::fs::{MetadataExt, chown, symlink};
use std::path::Path;
use std::thread;

use cellveil_host::{Cellveil, ErrorKind, KeyLocation};
use tempfile::TempDir;

use crate::support::{KEY, builder, fails, mentions};

fn at(folder: &TempDir, reference: &str) -> (Cellveil, KeyLocation) {
    let cellveil = builder().config("", folder.path()).build().unwrap();
    let location = cellveil.locate(reference).unwrap();
    (cellveil, location)
}

fn mode(path: impl AsRef<Path>) -> u32 {
    path.as_ref().metadata().unwrap().mode() & 0o777
}

#[test]
fn a_new_key_is_private_and_so_are_its_folders() {
    let folder = tempfile::tempdir().unwrap();
    let (cellveil, key) = at(&folder, "{{secrets/dev/cards}}");
    let first = cellveil.create_key(&key).unwrap();
    assert_eq!((first.version, first.bits, first.created.len()), (1, 256, "2025-01-01T00:00:00Z".len()));
    let scope = folder.path().join(".cellveil/secrets/dev");
    assert_eq!([mode(scope.join("cards")), mode(&scope), mode(folder.path().join(".cellveil"))], [0o600, 0o700, 0o700]);
    assert_eq!(fs::read_dir(scope).unwrap().count(), 1);
}

#[test]
fn creating_never_overwrites() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("taken"), KEY).unwrap();
    symlink("unmounted/key", folder.path().join("dangling")).unwrap();
    for reference in ["file:taken", "file:dangling"] {
        let (cellveil, key) = at(&folder, reference);
        mentions(fails(ErrorKind::InvalidKey, cellveil.create_key(&key)), "never overwritten");
    }
    assert_eq!(fs::read_to_string(folder.path().join("taken")).unwrap(), KEY);
    assert!(folder.path().join("dangling").is_symlink());
}

#[test]
fn of_racing_creators_one_wins() {
    let folder = tempfile::tempdir().unwrap();
    let (cellveil, key) = at(&folder, "file:new/key");
    let create = || cellveil.create_key(&key).ok();
    let made = thread::scope(|scope| [(); 8].map(|()| scope.spawn(create)).map(|each| each.join().unwrap()));
    assert_eq!(made.into_iter().flatten().collect::<Vec<_>>(), cellveil.key_versions(&key).unwrap());
}

#[test]
fn racing_rotations_keep_every_version_and_readers_see_whole_files() {
    let folder = tempfile::tempdir().unwrap();
    let (cellveil, key) = at(&folder, "file:key");
    let mut made = vec![cellveil.create_key(&key).unwrap()];
    symlink("key", folder.path().join("link")).unwrap();
    thread::scope(|scope| {
        let writers = ["file:key", "file:link", "file:key", "file:link"].map(|reference| {
            let (cellveil, key) = at(&folder, reference);
            scope.spawn(move || [(); 8].map(|()| cellveil.rotate_key(&key).unwrap()))
        });
        while !writers.iter().all(|writer| writer.is_finished()) {
            cellveil.key_versions(&key).unwrap();
        }
        made.extend(writers.into_iter().flat_map(|writer| writer.join().unwrap()));
    });
    made.sort_by_key(|key| key.version);
    let stored = cellveil.key_versions(&key).unwrap();
    assert_eq!(stored.len(), 33);
    assert!(stored.iter().map(|key| &key.fingerprint).eq(made.iter().map(|key| &key.fingerprint)));
    assert!(folder.path().join("link").is_symlink());
}

#[test]
fn rotating_a_bare_key_keeps_it_and_its_owner_and_makes_it_private() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("key");
    fs::write(&path, format!("{KEY}\n")).unwrap();
    // Only root can give a file away; for others the owner stays this user.
    let _ = chown(&path, Some(12345), None);
    let owner = path.metadata().unwrap().uid();
    let (cellveil, key) = at(&folder, "file:key");
    let before = cellveil.key_versions(&key).unwrap();
    assert_eq!(cellveil.rotate_key(&key).unwrap().version, 2);
    assert_eq!(cellveil.key_versions(&key).unwrap()[0].fingerprint, before[0].fingerprint);
    assert_eq!((mode(&path), path.metadata().unwrap().uid()), (0o600, owner));
}

#[test]
fn a_refused_change_leaves_the_file_as_it_was() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("key");
    let (cellveil, key) = at(&folder, "file:key");
    mentions(fails(ErrorKind::KeyUnavailable, cellveil.rotate_key(&key)), "cannot read");
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 0);

    fs::write(&path, "not a key").unwrap();
    fails(ErrorKind::InvalidKey, cellveil.rotate_key(&key));
    assert_eq!(fs::read_to_string(&path).unwrap(), "not a key");

    fs::write(&path, KEY).unwrap();
    fails(ErrorKind::InvalidKey, cellveil.set_key_enabled(&key, 1, false));
    assert_eq!(fs::read_to_string(&path).unwrap(), KEY);
}
