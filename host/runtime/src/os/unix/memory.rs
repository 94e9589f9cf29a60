//! Address space that is reserved first and made usable later.

use std::{io, ptr};

use rustix::mm::{self, MapFlags, MprotectFlags, ProtFlags};

/// Reserves zero-filled pages that cannot be accessed yet. On Linux they are left out of core dumps.
pub fn reserve(length: usize) -> io::Result<*mut u8> {
    // SAFETY: the system picks the address, so nothing is replaced.
    let start = unsafe { mm::mmap_anonymous(ptr::null_mut(), length, ProtFlags::empty(), MapFlags::PRIVATE) }?;
    super::system::leave_out_of_core_dumps(start, length);
    Ok(start.cast())
}

/// Makes pages readable and writable.
///
/// # Safety
/// The range must be whole pages inside one reservation.
pub unsafe fn open_up(start: *mut u8, length: usize) -> io::Result<()> {
    // SAFETY: the caller owns the range.
    Ok(unsafe { mm::mprotect(start.cast(), length, MprotectFlags::READ | MprotectFlags::WRITE) }?)
}

/// Gives a reservation back.
///
/// # Safety
/// The range must be one whole reservation, to which nothing refers any more.
pub unsafe fn release(start: *mut u8, length: usize) {
    // SAFETY: the caller is done with the range.
    let _ = unsafe { mm::munmap(start.cast(), length) };
}
