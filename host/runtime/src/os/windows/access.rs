//! Owners and access lists.

use std::ffi::c_void;
use std::io;
use std::path::Path;
use std::ptr::null_mut;

use windows_sys::Win32::Foundation::{HANDLE, LocalFree};
use windows_sys::Win32::Security::Authorization::{
    ConvertSidToStringSidW, ConvertStringSecurityDescriptorToSecurityDescriptorW, GetNamedSecurityInfoW,
    SDDL_REVISION_1, SE_FILE_OBJECT,
};
use windows_sys::Win32::Security::{
    GetTokenInformation, OWNER_SECURITY_INFORMATION, PSID, SECURITY_ATTRIBUTES, TOKEN_USER, TokenUser,
};

use super::{check, wide};
use crate::os::Privacy;

/// `GetCurrentProcessToken()`, which the headers define inline.
const OWN_TOKEN: HANDLE = -4_isize as HANDLE;

/// Memory that the system allocated for us, or null.
struct Local(*mut c_void);

impl Drop for Local {
    fn drop(&mut self) {
        // SAFETY: it came from `LocalAlloc`, or is null, and is freed once.
        unsafe { LocalFree(self.0) };
    }
}

/// Calls `create` with the attributes of a new file or folder, which so is private from its first instant.
pub fn with_attributes<T>(
    privacy: Privacy,
    create: impl FnOnce(&SECURITY_ATTRIBUTES) -> io::Result<T>,
) -> io::Result<T> {
    let mut descriptor = Local(null_mut());
    if privacy == Privacy::OwnerOnly {
        // This user owns it, nothing is inherited, and this user has full access.
        let user = this_user()?;
        let text: Vec<u16> = format!("O:{user}D:P(A;OICI;FA;;;{user})\0").encode_utf16().collect();
        // SAFETY: the text ends with a zero, and the size is optional.
        check(unsafe {
            ConvertStringSecurityDescriptorToSecurityDescriptorW(
                text.as_ptr(),
                SDDL_REVISION_1,
                &mut descriptor.0,
                null_mut(),
            )
        })?;
    }
    let length = size_of::<SECURITY_ATTRIBUTES>() as u32;
    create(&SECURITY_ATTRIBUTES { nLength: length, lpSecurityDescriptor: descriptor.0, bInheritHandle: 0 })
}

/// The security identifier of this process's user, as text.
pub fn this_user() -> io::Result<String> {
    // Aligned for a `TOKEN_USER`, and with room behind it for the longest identifier, of 68 bytes.
    let (mut buffer, mut length) = ([0_u64; 16], 0);
    let room = size_of_val(&buffer) as u32;
    // SAFETY: the buffer has the size that is given. On success it holds a `TOKEN_USER` that points into it.
    unsafe {
        check(GetTokenInformation(OWN_TOKEN, TokenUser, buffer.as_mut_ptr().cast(), room, &mut length))?;
        spell((*buffer.as_ptr().cast::<TOKEN_USER>()).User.Sid)
    }
}

/// The security identifier of a file's owner, as text.
pub fn owner_of(path: &Path) -> io::Result<String> {
    let (path, mut owner, mut descriptor) = (wide(path)?, null_mut(), Local(null_mut()));
    // SAFETY: the path ends with a zero. On success `owner` points into the descriptor, which outlives its use.
    unsafe {
        match GetNamedSecurityInfoW(
            path.as_ptr(),
            SE_FILE_OBJECT,
            OWNER_SECURITY_INFORMATION,
            &mut owner,
            null_mut(),
            null_mut(),
            null_mut(),
            &mut descriptor.0,
        ) {
            0 => spell(owner),
            code => Err(io::Error::from_raw_os_error(code as i32)),
        }
    }
}

/// `identifier` must be valid, or null.
unsafe fn spell(identifier: PSID) -> io::Result<String> {
    let mut text = null_mut();
    // SAFETY: on success `text` is ours to free, and ends with a zero.
    unsafe {
        check(ConvertSidToStringSidW(identifier, &mut text))?;
        let _text = Local(text.cast());
        let units: Vec<u16> = (0..).map(|index| *text.add(index)).take_while(|&unit| unit != 0).collect();
        Ok(String::from_utf16_lossy(&units))
    }
}
