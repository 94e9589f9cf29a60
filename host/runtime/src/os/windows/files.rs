//! Files that only their owner can read, and that appear whole.

use std::fs::{self, File, Metadata};
use std::io;
use std::os::windows::fs::MetadataExt;
use std::os::windows::io::{AsHandle, AsRawHandle, FromRawHandle};
use std::path::Path;
use std::ptr::null_mut;

use windows_sys::Win32::Foundation::{GENERIC_READ, GENERIC_WRITE, INVALID_HANDLE_VALUE};
use windows_sys::Win32::Storage::FileSystem::{
    CREATE_NEW, CreateDirectoryW, CreateFileW, FILE_ATTRIBUTE_NORMAL, FILE_FLAG_DELETE_ON_CLOSE, FILE_SHARE_DELETE,
    FILE_SHARE_READ, FILE_SHARE_WRITE, GetVolumeInformationByHandleW,
};
use windows_sys::Win32::System::SystemServices::{FILE_PERSISTENT_ACLS, FILE_SUPPORTS_HARD_LINKS};

use super::{access, check, path_of, unsupported, wide};
use crate::os::{Privacy, with_temporary_name};

pub const CAN_LOCK_FOLDERS: bool = false;

pub fn create_file(path: &Path, privacy: Privacy) -> io::Result<File> {
    create(path, privacy, FILE_ATTRIBUTE_NORMAL)
}

pub fn create_folder(path: &Path, privacy: Privacy) -> io::Result<()> {
    let name = wide(path)?;
    // SAFETY: the name ends with a zero.
    access::with_attributes(privacy, |attributes| check(unsafe { CreateDirectoryW(name.as_ptr(), attributes) }))
}

/// The file has a temporary name, which the system removes when it is closed or the process ends in any way.
pub fn create_nameless(folder: &Path, privacy: Privacy) -> io::Result<File> {
    let mut made = with_temporary_name(folder, |path| create(path, privacy, FILE_FLAG_DELETE_ON_CLOSE))?;
    made.disable_cleanup(true);
    let file = made.into_file();
    if volume_has(&file, FILE_SUPPORTS_HARD_LINKS) { Ok(file) } else { Err(io::ErrorKind::Unsupported.into()) }
}

pub fn give_name(file: &File, name: &Path) -> io::Result<()> {
    fs::hard_link(path_of(file.as_handle())?, name)
}

fn create(path: &Path, privacy: Privacy, flags: u32) -> io::Result<File> {
    let (name, rights) = (wide(path)?, GENERIC_READ | GENERIC_WRITE);
    let sharing = FILE_SHARE_READ | FILE_SHARE_WRITE | FILE_SHARE_DELETE;
    let file = access::with_attributes(privacy, |attributes| {
        // SAFETY: the name ends with a zero, and a valid handle is new and so ours to close.
        unsafe {
            let handle = CreateFileW(name.as_ptr(), rights, sharing, attributes, CREATE_NEW, flags, null_mut());
            check((handle != INVALID_HANDLE_VALUE).into()).map(|()| File::from_raw_handle(handle))
        }
    })?;
    if privacy == Privacy::OwnerOnly && !volume_has(&file, FILE_PERSISTENT_ACLS) {
        let _ = fs::remove_file(path);
        return Err(unsupported("its drive keeps no access lists, so anyone could read it"));
    }
    Ok(file)
}

fn volume_has(file: &File, feature: u32) -> bool {
    let (handle, mut features) = (file.as_raw_handle(), 0);
    // SAFETY: the handle is open, and every result but the features is optional.
    let outcome = unsafe {
        GetVolumeInformationByHandleW(handle, null_mut(), 0, null_mut(), null_mut(), &mut features, null_mut(), 0)
    };
    outcome != 0 && features & feature != 0
}

/// A private file is for the user who made it, so only its owner may replace one.
pub fn keep_owner(_: &File, old: &Path) -> io::Result<()> {
    if access::owner_of(old)? == access::this_user()? {
        return Ok(());
    }
    Err(io::Error::new(io::ErrorKind::PermissionDenied, "it has another owner, who could no longer read it"))
}

/// Windows has no call for this. NTFS keeps names in its journal.
pub fn sync_folder(_: &Path) -> io::Result<()> {
    Ok(())
}

/// Nor has it one for this.
pub fn start_writing_out(_: &File) {}

pub fn exchange(_: &Path, _: &Path) -> io::Result<()> {
    Err(unsupported("Windows cannot replace a folder in one step"))
}

pub fn identity(file: &Metadata) -> u64 {
    file.creation_time()
}

/// No folder is trusted, as that would take reading its access list. So there is no code cache.
pub enum TrustedFolder {}

impl TrustedFolder {
    pub fn open(_: &Path) -> Option<Self> {
        None
    }

    pub fn entry(&self, _: &str) -> Option<File> {
        match *self {}
    }
}
