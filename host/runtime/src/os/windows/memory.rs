//! Address space that is reserved first and made usable later.

use std::{io, ptr};

use windows_sys::Win32::System::Memory::{
    MEM_COMMIT, MEM_RELEASE, MEM_RESERVE, PAGE_NOACCESS, PAGE_READWRITE, VirtualAlloc, VirtualFree,
};

use super::check;

pub fn reserve(length: usize) -> io::Result<*mut u8> {
    // SAFETY: the system picks the address, so nothing is replaced.
    let start = unsafe { VirtualAlloc(ptr::null(), length, MEM_RESERVE, PAGE_NOACCESS) };
    check((!start.is_null()).into()).map(|()| start.cast())
}

pub unsafe fn open_up(start: *mut u8, length: usize) -> io::Result<()> {
    // SAFETY: the caller owns the range.
    let start = unsafe { VirtualAlloc(start.cast(), length, MEM_COMMIT, PAGE_READWRITE) };
    check((!start.is_null()).into())
}

pub unsafe fn release(start: *mut u8, _length: usize) {
    // SAFETY: the caller is done with the reservation, which a length of zero releases whole.
    unsafe { VirtualFree(start.cast(), 0, MEM_RELEASE) };
}
