//! Picks the instruction set at run time, so that one wheel is fast everywhere.

use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

/// An instruction set, in rising order of width.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    /// Whatever every CPU of the build target has.
    Scalar,
    /// AVX2, BMI and POPCNT.
    Avx2,
    /// Those, and AVX-512 F, BW, DQ and VL.
    Avx512,
}

impl Level {
    /// Every level, narrowest first.
    pub const ALL: [Self; 3] = [Self::Scalar, Self::Avx2, Self::Avx512];
}

const UNKNOWN: u8 = u8::MAX;
static LEVEL: AtomicU8 = AtomicU8::new(UNKNOWN);

/// The widest level that the CPU has, whatever the [`limit`].
pub fn detect() -> Level {
    #[cfg(target_arch = "x86_64")]
    {
        use std::arch::is_x86_feature_detected as has;
        if has!("avx2") && has!("bmi1") && has!("bmi2") && has!("popcnt") {
            let wide = has!("avx512f") && has!("avx512bw") && has!("avx512dq") && has!("avx512vl");
            return if wide { Level::Avx512 } else { Level::Avx2 };
        }
    }
    Level::Scalar
}

/// The level in use. It never exceeds what the CPU has, which is what makes dispatch sound.
#[inline]
pub fn level() -> Level {
    Level::ALL.get(usize::from(LEVEL.load(Relaxed))).copied().unwrap_or_else(|| limit(Level::Avx512))
}

/// Uses nothing wider than `most` from now on, and returns the level that results.
pub fn limit(most: Level) -> Level {
    let level = detect().min(most);
    LEVEL.store(level as u8, Relaxed);
    level
}

/// Compiles a function once per [`Level`] and calls the copy for the level in use.
///
/// The body is plain Rust for the compiler to vectorise; helpers must be `#[inline(always)]`.
/// Rust never fuses or reorders floating-point operations, so all copies agree to the bit.
#[macro_export]
macro_rules! vectorised {
    ($(#[$meta:meta])* $vis:vis fn $name:ident $(<$param:ident: $bound:path>)?
        ($($arg:ident: $type:ty),* $(,)?) $(-> $output:ty)? $body:block) => {
        $(#[$meta])*
        $vis fn $name $(<$param: $bound>)? ($($arg: $type),*) $(-> $output)? {
            #[inline(always)]
            fn portable $(<$param: $bound>)? ($($arg: $type),*) $(-> $output)? $body

            #[cfg(target_arch = "x86_64")]
            {
                #[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]
                fn avx2 $(<$param: $bound>)? ($($arg: $type),*) $(-> $output)? {
                    portable($($arg),*)
                }
                #[target_feature(enable = "avx512f,avx512bw,avx512dq,avx512vl,bmi1,bmi2,popcnt")]
                fn avx512 $(<$param: $bound>)? ($($arg: $type),*) $(-> $output)? {
                    portable($($arg),*)
                }
                match $crate::simd::level() {
                    // SAFETY: `level` reports only instruction sets that the CPU has.
                    $crate::simd::Level::Avx512 => return unsafe { avx512($($arg),*) },
                    // SAFETY: as above.
                    $crate::simd::Level::Avx2 => return unsafe { avx2($($arg),*) },
                    $crate::simd::Level::Scalar => {}
                }
            }
            portable($($arg),*)
        }
    };
}

/// A bit for each negative number, lowest bit first. There may be at most 64 numbers.
#[inline(always)]
pub fn negatives(numbers: &[i32]) -> u64 {
    #[cfg(target_arch = "x86_64")]
    if let Ok(all) = <&[i32; 64]>::try_from(numbers) {
        use std::arch::x86_64::*;
        return all.as_chunks::<16>().0.iter().rev().fold(0, |bits, sixteen| {
            // SAFETY: SSE2 is baseline, and each load reads four of the sixteen numbers.
            let signs = unsafe {
                let [a, b, c, d] =
                    [0, 4, 8, 12].map(|first| _mm_loadu_si128(sixteen.as_ptr().add(first).cast()));
                _mm_movemask_epi8(_mm_packs_epi16(_mm_packs_epi32(a, b), _mm_packs_epi32(c, d)))
            };
            bits << 16 | signs as u64
        });
    }
    numbers.iter().rev().fold(0, |bits, &number| bits << 1 | u64::from(number < 0))
}

/// How many of four numbers are above `x`, given that those come first.
#[inline(always)]
pub fn count_above(numbers: &[f64; 4], x: f64) -> usize {
    let half = 2 * usize::from(numbers[1] > x);
    half + usize::from(numbers[half] > x) + usize::from(numbers[3] > x)
}
