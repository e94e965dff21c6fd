//! Hints that hide the memory's latency. None of them changes a result.

/// Asks for the cache line that holds `item`, without waiting for it.
#[inline(always)]
pub fn prefetch<T>(item: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch is a hint that never faults, whatever the address, and SSE is baseline.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(item.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = item;
}

/// An empty vector for a table that will be read at random, on huge pages if it is large.
pub fn table<T>(capacity: usize) -> Vec<T> {
    let table: Vec<T> = Vec::with_capacity(capacity);
    #[cfg(target_os = "linux")]
    {
        const HUGE: usize = 1 << 21;
        let start = table.as_ptr().cast::<u8>();
        let bytes = capacity * size_of::<T>();
        let skipped = start.align_offset(HUGE);
        if bytes.saturating_sub(skipped) >= HUGE {
            let first = start.wrapping_add(skipped).cast_mut();
            let length = (bytes - skipped) / HUGE * HUGE;
            // SAFETY: the range lies within the vector's allocation, and this advice leaves its contents alone.
            unsafe { libc::madvise(first.cast(), length, libc::MADV_HUGEPAGE) };
        }
    }
    table
}
