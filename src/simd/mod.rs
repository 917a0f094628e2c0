//! Vectors of eight reals, one lane per element, with the instruction set chosen at run time.
//!
//! Every operation is correctly rounded and works lane by lane, so a value's bits depend neither on its lane
//! nor on the instruction set.
//!
//! A *kernel* is an ordinary function that is generic over a [`Simd`] path. It and all that it calls must be
//! `#[inline(always)]`: only code that is inlined into [`Simd::vectorised`] may use the path's instructions.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod cache;
mod fallback;
mod isa;
mod math;
#[cfg(target_arch = "aarch64")]
mod neon;
mod pack;
mod pair;
mod path;
mod peak;
mod real;
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
mod register;

pub use cache::{claim, prefetch, prefetch_following, prefetch_range};
#[cfg(test)]
pub use fallback::Fallback;
pub use isa::{Isa, is_built};
pub(crate) use isa::{call_vectorised, on_chosen_path, vectorised};
pub use math::{LARGEST_ANGLE, LARGEST_POWER, cos, exp, ln, ln_of_both, sin, tanh};
pub use pack::{LANES, Pack, Route};
pub use pair::Pair;
pub use path::Simd;
pub use peak::{Peak, strict_max};
pub use real::{Mask, Operand, Real};
