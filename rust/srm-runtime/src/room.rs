//! Memory for results, which is cleared a tile at a time. Clearing it all first would be one more pass over it.

use std::mem::MaybeUninit;

/// Items that are still to be written.
pub enum Room<'a, T> {
    /// They hold something already.
    Filled(&'a mut [T]),
    /// They may not be read yet.
    Blank(&'a mut [MaybeUninit<T>]),
}

impl<'a, T: Copy + Default> Room<'a, T> {
    /// The number of items.
    pub fn size(&self) -> usize {
        match self {
            Self::Filled(items) => items.len(),
            Self::Blank(items) => items.len(),
        }
    }

    /// Splits off the first `count` items, or all if they are fewer, and keeps the rest.
    pub fn take_first(&mut self, count: usize) -> Self {
        let first = ..count.min(self.size());
        match self {
            Self::Filled(items) => Self::Filled(items.split_off_mut(first).expect("there are enough")),
            Self::Blank(items) => Self::Blank(items.split_off_mut(first).expect("there are enough")),
        }
    }

    /// The same items, `count` at a time.
    pub fn chunks(mut self, count: usize) -> impl ExactSizeIterator<Item = Self> {
        (0..self.size().div_ceil(count)).map(move |_| self.take_first(count))
    }

    /// The items, which are zeros if they were blank.
    #[inline]
    pub fn items(self) -> &'a mut [T] {
        match self {
            Self::Filled(items) => items,
            Self::Blank(items) => {
                items.fill(MaybeUninit::new(T::default()));
                // SAFETY: every item has just been written, and `MaybeUninit<T>` is laid out as `T` is.
                unsafe { &mut *(std::ptr::from_mut(items) as *mut [T]) }
            }
        }
    }
}
