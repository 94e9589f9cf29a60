//! What a `no_std` guest supplies itself: an allocator, a panic handler and `cabi_realloc`.

use core::alloc::{GlobalAlloc, Layout};
use core::cell::UnsafeCell;
use core::ptr;

use dlmalloc::Dlmalloc;

const GRAIN: usize = 32;
const LARGEST_CACHED: usize = 512;
const CACHED_ALIGN: usize = 8;

/// dlmalloc behind free lists of small blocks, since a one-value call allocates and frees several.
struct Allocator {
    free: UnsafeCell<[*mut u8; LARGEST_CACHED / GRAIN + 1]>,
    heap: UnsafeCell<Dlmalloc>,
}

// SAFETY: a component instance has one thread.
unsafe impl Sync for Allocator {}

#[global_allocator]
static ALLOCATOR: Allocator = Allocator {
    free: UnsafeCell::new([ptr::null_mut(); LARGEST_CACHED / GRAIN + 1]),
    heap: UnsafeCell::new(Dlmalloc::new()),
};

impl Allocator {
    /// The head of the free list that serves `layout`, and the size of its blocks.
    #[inline(always)]
    fn free_list(&self, layout: Layout) -> Option<(*mut *mut u8, usize)> {
        (layout.size() <= LARGEST_CACHED && layout.align() <= CACHED_ALIGN).then(|| {
            let class = layout.size().div_ceil(GRAIN);
            (self.free.get().cast::<*mut u8>().wrapping_add(class), class * GRAIN)
        })
    }

    #[inline(never)]
    fn heap_alloc(&self, size: usize, align: usize) -> *mut u8 {
        // SAFETY: there is one thread and dlmalloc never calls back, so this borrow is the only one.
        unsafe { (*self.heap.get()).malloc(size, align) }
    }

    /// # Safety
    /// `block` came from `heap_alloc` with this layout and is not used again.
    #[inline(never)]
    unsafe fn heap_free(&self, block: *mut u8, layout: Layout) {
        // SAFETY: as in `heap_alloc`, and the caller vouches for the block.
        unsafe { (*self.heap.get()).free(block, layout.size(), layout.align()) }
    }
}

// SAFETY: a layout always maps to the same list, whose blocks are large and aligned enough for it,
// and a block is on a list only between `dealloc` and the `alloc` that takes it off.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let Some((head, size)) = self.free_list(layout) else {
            return self.heap_alloc(layout.size(), layout.align());
        };
        // SAFETY: `head` is inside `free`, and a listed block starts with the address of the next.
        unsafe {
            let block = *head;
            if block.is_null() {
                return self.heap_alloc(size, CACHED_ALIGN);
            }
            *head = *block.cast();
            block
        }
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller gives the block up. A cached one has room and alignment for a pointer.
        unsafe {
            match self.free_list(layout) {
                Some((head, _)) => {
                    *block.cast() = *head;
                    *head = block;
                }
                None => self.heap_free(block, layout),
            }
        }
    }

    /// Every list that goes to the host is shrunk to its length first, which should not copy it.
    #[inline(never)]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller vouches for the block and for the new size. It stays where it is only if
        // it remains on its list, and goes to dlmalloc only if it came from there and belongs there.
        unsafe {
            let wanted = Layout::from_size_align_unchecked(size, layout.align());
            match (self.free_list(layout), self.free_list(wanted)) {
                (Some(old), Some(new)) if old == new => block,
                (None, None) => (*self.heap.get()).realloc(block, layout.size(), layout.align(), size),
                _ => {
                    let moved = self.alloc(wanted);
                    if !moved.is_null() {
                        ptr::copy_nonoverlapping(block, moved, size.min(layout.size()));
                        self.dealloc(block, layout);
                    }
                    moved
                }
            }
        }
    }
}

/// Wipes the freed blocks of a key's size: the bindings free a lent key as it is, once the host has read it.
pub fn wipe_freed_keys() {
    let Some((head, size)) = ALLOCATOR.free_list(Layout::new::<[u8; 32]>()) else { return };
    // SAFETY: nothing uses a listed block, and its first bytes, which are left alone, are the address of the next.
    unsafe {
        let mut block = *head;
        while !block.is_null() {
            block.add(size_of::<*mut u8>()).write_bytes(0, size - size_of::<*mut u8>());
            block = *block.cast();
        }
    }
}

/// Lets the host place arguments and import results in our memory.
///
/// # Safety
/// As the canonical ABI states: `align` is a power of two, and a non-empty `old` came from here.
#[unsafe(no_mangle)]
unsafe extern "C" fn cabi_realloc(old: *mut u8, old_size: usize, align: usize, size: usize) -> *mut u8 {
    // SAFETY: the caller vouches for `old` and `align`, and sizes of zero never reach the allocator.
    let block = unsafe {
        match (old_size, size) {
            (0, 0) => return ptr::without_provenance_mut(align),
            (0, _) => ALLOCATOR.alloc(Layout::from_size_align_unchecked(size, align)),
            _ => alloc::alloc::realloc(old, Layout::from_size_align_unchecked(old_size, align), size),
        }
    };
    if block.is_null() {
        core::arch::wasm32::unreachable()
    }
    block
}

/// A panic's message might hold a value, so it is never formatted.
#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    core::arch::wasm32::unreachable()
}

// `core` calls `memcmp`, and without `std` nothing else asks for the C library.
#[link(name = "c")]
unsafe extern "C" {}
