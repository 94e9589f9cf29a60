//! Guest memory that is wiped before it goes back to the system, and on Linux is left out of core dumps.

use std::sync::Arc;

use wasmtime::{Config, LinearMemory, MemoryCreator, MemoryType};
use zeroize::Zeroize;

use super::fault::NO_ADDRESS_SPACE;
use crate::os::memory;

const WORDS_IN_PAGE: usize = 4096 / size_of::<u64>();

pub fn install(config: &mut Config) {
    // Copy-on-write images work only with wasmtime's own mappings.
    config.with_host_memory(Arc::new(Creator)).memory_init_cow(false);
}

struct Creator;

// SAFETY: each memory is a fresh zero-filled mapping of the reserved size between two guards of the
// size asked for. Only its first `size` bytes are accessible, and it never moves.
unsafe impl MemoryCreator for Creator {
    fn new_memory(
        &self,
        _: MemoryType,
        minimum: usize,
        _maximum: Option<usize>,
        reserved: Option<usize>,
        guard: usize,
    ) -> Result<Box<dyn LinearMemory>, String> {
        let mut memory = WipedMemory::reserve(reserved.unwrap_or(0).max(minimum), guard)?;
        memory.grow_to(minimum).map_err(|error| error.to_string())?;
        Ok(Box::new(memory))
    }
}

struct WipedMemory {
    mapping: *mut u8,
    guard: usize,
    capacity: usize,
    size: usize,
}

// SAFETY: this value owns the mapping, which is tied to no thread.
unsafe impl Send for WipedMemory {}
// SAFETY: the methods that take `&self` read only the fields.
unsafe impl Sync for WipedMemory {}

// SAFETY: as for `Creator`.
unsafe impl LinearMemory for WipedMemory {
    fn byte_size(&self) -> usize {
        self.size
    }

    fn byte_capacity(&self) -> usize {
        self.capacity
    }

    fn grow_to(&mut self, size: usize) -> wasmtime::Result<()> {
        wasmtime::ensure!(size <= self.capacity, "the memory would outgrow its reservation");
        if size > self.size {
            // SAFETY: the range is inside the reservation. Sizes are whole 64 KiB pages, so it is aligned.
            unsafe { memory::open_up(self.as_ptr().add(self.size), size - self.size) }?;
            self.size = size;
        }
        Ok(())
    }

    fn as_ptr(&self) -> *mut u8 {
        self.mapping.wrapping_add(self.guard)
    }
}

impl WipedMemory {
    fn reserve(capacity: usize, guard: usize) -> Result<Self, String> {
        let mapped = capacity.checked_add(2 * guard).ok_or("the memory is too large")?;
        let mapping = memory::reserve(mapped).map_err(|error| format!("{NO_ADDRESS_SPACE}: {error}"))?;
        Ok(Self { mapping, guard, capacity, size: 0 })
    }

    fn wipe(&mut self) {
        // SAFETY: the first `size` bytes are mapped, aligned and writable, and `&mut self` shows that
        // wasmtime is done with them.
        let words =
            unsafe { std::slice::from_raw_parts_mut(self.as_ptr().cast::<u64>(), self.size / size_of::<u64>()) };
        // Writing to a page that was never touched would make the system allocate it.
        for page in words.chunks_mut(WORDS_IN_PAGE).filter(|page| page.iter().fold(0, |bits, word| bits | word) != 0) {
            page.zeroize();
        }
    }
}

impl Drop for WipedMemory {
    fn drop(&mut self) {
        self.wipe();
        // SAFETY: this is the whole mapping, and nothing refers to it any more.
        unsafe { memory::release(self.mapping, self.capacity + 2 * self.guard) };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wiping_reaches_every_byte_that_was_written() {
        const SIZE: usize = 3 << 16;
        let mut memory = WipedMemory::reserve(SIZE, 1 << 16).unwrap();
        memory.grow_to(SIZE).unwrap();
        assert!(memory.grow_to(SIZE + (1 << 16)).is_err());
        for offset in [0, 4095, 70_001, SIZE - 1] {
            // SAFETY: the offset is inside the accessible part, and nothing else refers to it.
            unsafe { memory.as_ptr().add(offset).write(0xa5) };
        }
        memory.wipe();
        // SAFETY: all `SIZE` bytes are accessible, and nothing writes to them any more.
        assert!(unsafe { std::slice::from_raw_parts(memory.as_ptr(), SIZE) }.iter().all(|&byte| byte == 0));
    }
}
