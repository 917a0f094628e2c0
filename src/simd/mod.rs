//! Vectors of eight reals, one lane per element, with the instruction set chosen at run time.
//!
//! Every operation is correctly rounded and works lane by lane, so a value's bits depend neither on its lane
//! nor on the instruction set. Code that runs inside [`vectorised!`] must be `#[inline(always)]`: only then
//! is it compiled for the chosen instruction set.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod math;
mod peak;
mod real;
mod vector;

pub use math::{exp, ln, ln_of_both};
pub use peak::{Peak, strict_max};
pub use real::{Pair, Real};
pub(crate) use vector::each_half;
pub use vector::{Route, Vector, backends};

use std::sync::OnceLock;

pub const LANES: usize = 8;

/// A vector at rest in memory: one cache line.
#[derive(Clone, Copy, Debug, Default, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
pub struct Pack(pub [f64; LANES]);

impl Pack {
    pub const ZERO: Pack = Pack([0.0; LANES]);
}

#[derive(Clone, Copy, Debug)]
pub enum Isa {
    #[cfg(target_arch = "x86_64")]
    Avx512(pulp::x86::V4),
    #[cfg(target_arch = "x86_64")]
    Avx2(pulp::x86::V3),
    #[cfg(target_arch = "aarch64")]
    Neon(pulp::aarch64::Neon),
    Fallback,
}

static CHOSEN: OnceLock<Isa> = OnceLock::new();

impl Isa {
    /// What this processor offers, best first.
    pub fn available() -> Vec<Isa> {
        let candidates = [
            #[cfg(target_arch = "x86_64")]
            pulp::x86::V4::try_new().map(Isa::Avx512),
            #[cfg(target_arch = "x86_64")]
            pulp::x86::V3::try_new().map(Isa::Avx2),
            #[cfg(target_arch = "aarch64")]
            pulp::aarch64::Neon::try_new().map(Isa::Neon),
            Some(Isa::Fallback),
        ];
        candidates.into_iter().flatten().collect()
    }

    /// The best one, unless `HYPGRAV_SIMD` names another.
    pub fn requested() -> Result<Isa, String> {
        let available = Isa::available();
        let Some(name) = std::env::var("HYPGRAV_SIMD").ok().filter(|name| !name.is_empty()) else {
            return Ok(available[0]);
        };
        available.iter().copied().find(|isa| isa.name().eq_ignore_ascii_case(&name)).ok_or_else(|| {
            let names: Vec<_> = available.iter().map(|isa| isa.name()).collect();
            format!("HYPGRAV_SIMD is \"{name}\", but this processor offers {}", names.join(", "))
        })
    }

    #[inline]
    pub fn chosen() -> Isa {
        *CHOSEN.get_or_init(|| Isa::requested().unwrap_or_else(|_| Isa::available()[0]))
    }

    pub fn name(self) -> &'static str {
        match self {
            #[cfg(target_arch = "x86_64")]
            Isa::Avx512(_) => "avx512",
            #[cfg(target_arch = "x86_64")]
            Isa::Avx2(_) => "avx2",
            #[cfg(target_arch = "aarch64")]
            Isa::Neon(_) => "neon",
            Isa::Fallback => "fallback",
        }
    }
}

/// Compiles the body once per instruction set and runs the chosen one. The argument is a zero [`Vector`],
/// whose methods make further vectors. With `[merge]`, a body that suits [`each_half!`] runs that way, and `merge`
/// joins the two results.
macro_rules! vectorised {
    (@on $whole:expr, [], $zero:ident, $body:expr) => {{
        let $zero = $whole;
        $body
    }};
    (@on $whole:expr, [$merge:expr], $zero:ident, $body:expr) => {{
        let (low, high) = $crate::simd::Vector::halves($whole);
        ($merge)($crate::simd::vectorised!(@on low, [], $zero, $body), $crate::simd::vectorised!(@on high, [], $zero, $body))
    }};
    (|$zero:ident| $body:expr) => {
        $crate::simd::vectorised!([] |$zero| $body, otherwise |$zero| $body)
    };
    ($halves:tt |$zero:ident| $body:expr, otherwise |$portable:pat_param| $fallback:expr) => {
        match $crate::simd::Isa::chosen() {
            #[cfg(target_arch = "x86_64")]
            $crate::simd::Isa::Avx512(token) => token.vectorize($crate::simd::once(
                #[inline(always)]
                || {
                    $crate::simd::align_stack();
                    let $zero = $crate::simd::backends::avx512(token);
                    $body
                },
            )),
            #[cfg(target_arch = "x86_64")]
            $crate::simd::Isa::Avx2(token) => token.vectorize($crate::simd::once(
                #[inline(always)]
                || {
                    $crate::simd::align_stack();
                    $crate::simd::vectorised!(@on $crate::simd::backends::avx2(token), $halves, $zero, $body)
                },
            )),
            #[cfg(target_arch = "aarch64")]
            $crate::simd::Isa::Neon(token) => token.vectorize($crate::simd::once(
                #[inline(always)]
                || {
                    let $zero = $crate::simd::backends::neon(token);
                    $body
                },
            )),
            $crate::simd::Isa::Fallback => $crate::simd::out_of_line(|| {
                let $portable = $crate::simd::Pack::ZERO;
                $fallback
            }),
        }
    };
}
pub(crate) use vectorised;

/// Keeps the fallback's large stack frame out of the dispatching function.
#[cold]
#[inline(never)]
pub fn out_of_line<R>(body: impl FnOnce() -> R) -> R {
    body()
}

/// Without an aligned local the compiler spills registers across cache lines.
#[inline(always)]
pub fn align_stack() {
    std::hint::black_box(&std::mem::MaybeUninit::<Pack>::uninit().as_mut_ptr());
}

/// Makes a closure `FnOnce`, so that it is called directly and not through a shim that may not be inlined.
#[inline(always)]
pub fn once<R, F: FnOnce() -> R>(body: F) -> F {
    body
}

/// Lets a closure that is bound to a name carry `#[inline(always)]`, which Rust allows only on arguments.
#[inline(always)]
pub fn inlined<F>(closure: F) -> F {
    closure
}

/// Asks for a pack to be brought into the cache, `offset` packs from `base`. It need not exist.
#[inline(always)]
pub fn prefetch(base: *const Pack, offset: usize) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch reads nothing and cannot fault, and SSE is part of x86-64.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(
            base.wrapping_add(offset).cast(),
        );
    }
    let _ = (base, offset);
}

/// Asks for as many packs again, right after these.
#[inline(always)]
pub fn prefetch_following(packs: &[Pack]) {
    for index in 0..packs.len() {
        prefetch(packs.as_ptr(), packs.len() + index);
    }
}

/// Asks for sole ownership of packs that another core has read. Stores would ask for one at a time, and wait for each.
#[inline(always)]
pub fn claim(packs: &[Pack]) {
    #[cfg(target_arch = "x86_64")]
    for pack in packs {
        // SAFETY: this is a hint, which changes no value; processors that lack it take it as no operation.
        unsafe {
            std::arch::asm!("prefetchw [{}]", in(reg) pack, options(nostack, readonly, preserves_flags))
        };
    }
    let _ = packs;
}
