//! Which vector path a run takes, and how a kernel is called on it.

use super::fallback::Fallback;
#[cfg(target_arch = "aarch64")]
use super::neon::Neon;
#[cfg(target_arch = "x86_64")]
use super::{avx2::Avx2, avx512::Avx512};
use std::sync::OnceLock;

/// Which paths the kernels are compiled for: all, or only the one that `build.rs` has found.
pub mod is_built {
    const ALL: bool = !cfg!(any(test, feature = "one-path"));

    #[cfg(target_arch = "x86_64")]
    pub const AVX512: bool = ALL || cfg!(host_path = "avx512");
    #[cfg(target_arch = "x86_64")]
    pub const AVX2: bool = ALL || cfg!(host_path = "avx2");
    #[cfg(target_arch = "aarch64")]
    pub const NEON: bool = ALL || cfg!(host_path = "neon");
    pub const FALLBACK: bool = ALL || cfg!(host_path = "fallback");
}

/// An instruction set that this processor has.
#[derive(Clone, Copy, Debug)]
pub enum Isa {
    #[cfg(target_arch = "x86_64")]
    Avx512(Avx512),
    #[cfg(target_arch = "x86_64")]
    Avx2(Avx2),
    #[cfg(target_arch = "aarch64")]
    Neon(Neon),
    Fallback(Fallback),
}

static CHOSEN: OnceLock<Isa> = OnceLock::new();

impl Isa {
    /// What this processor offers, best first.
    fn offered() -> impl Iterator<Item = Isa> {
        let candidates = [
            #[cfg(target_arch = "x86_64")]
            pulp::x86::V4::try_new().map(Avx512).map(Isa::Avx512),
            #[cfg(target_arch = "x86_64")]
            pulp::x86::V3::try_new().map(Avx2).map(Isa::Avx2),
            #[cfg(target_arch = "aarch64")]
            pulp::aarch64::Neon::try_new().map(Neon).map(Isa::Neon),
            Some(Isa::Fallback(Fallback)),
        ];
        candidates.into_iter().flatten()
    }

    /// The best path that was built, unless `HYPGRAV_SIMD` names another.
    pub fn requested() -> Result<Isa, String> {
        let usable: Vec<_> = Isa::offered().filter(|isa| isa.is_built()).collect();
        let Some(&best) = usable.first() else {
            return Err("this hypgrav was built with the one-path feature for another processor; \
                        build it here, or with cargo install, which compiles every path"
                .into());
        };
        let Some(name) = std::env::var("HYPGRAV_SIMD").ok().filter(|name| !name.is_empty()) else {
            return Ok(best);
        };
        usable.iter().copied().find(|isa| isa.name().eq_ignore_ascii_case(&name)).ok_or_else(|| {
            let names: Vec<_> = usable.iter().map(|isa| isa.name()).collect();
            let offerer = if usable.len() < Isa::offered().count() { "one-path build" } else { "processor" };
            format!("HYPGRAV_SIMD is \"{name}\", but this {offerer} offers {}", names.join(", "))
        })
    }

    /// The path that kernels take. A job refuses to start if [`Isa::requested`] fails.
    #[inline]
    pub fn chosen() -> Isa {
        let best = || Isa::offered().find(|isa| isa.is_built()).unwrap_or(Isa::Fallback(Fallback));
        *CHOSEN.get_or_init(|| Isa::requested().unwrap_or_else(|_| best()))
    }

    pub fn name(self) -> &'static str {
        match self {
            #[cfg(target_arch = "x86_64")]
            Isa::Avx512(_) => "avx512",
            #[cfg(target_arch = "x86_64")]
            Isa::Avx2(_) => "avx2",
            #[cfg(target_arch = "aarch64")]
            Isa::Neon(_) => "neon",
            Isa::Fallback(_) => "fallback",
        }
    }

    fn is_built(self) -> bool {
        match self {
            #[cfg(target_arch = "x86_64")]
            Isa::Avx512(_) => is_built::AVX512,
            #[cfg(target_arch = "x86_64")]
            Isa::Avx2(_) => is_built::AVX2,
            #[cfg(target_arch = "aarch64")]
            Isa::Neon(_) => is_built::NEON,
            Isa::Fallback(_) => is_built::FALLBACK,
        }
    }
}

/// Calls a kernel on the chosen path: `vectorised!(scale(values, 2.0))` runs `scale(simd, values, 2.0)`, and
/// `vectorised!(self.scale(2.0))` runs `self.scale(simd, 2.0)`.
macro_rules! vectorised {
    ($($call:tt)+) => {
        $crate::simd::on_chosen_path!(
            simd,
            $crate::simd::call_vectorised!(simd, simd, $($call)+),
            $crate::simd::call_vectorised!(simd, simd, $($call)+)
        )
    };
}
pub(crate) use vectorised;

/// For the dispatching macros: binds the chosen path to a name, and evaluates the first expression, or the second
/// on the fallback. A constant guard keeps the paths that are not built out of the program.
macro_rules! on_chosen_path {
    ($simd:ident, $on_hardware:expr, $on_fallback:expr) => {
        match $crate::simd::Isa::chosen() {
            #[cfg(target_arch = "x86_64")]
            $crate::simd::Isa::Avx512($simd) if $crate::simd::is_built::AVX512 => $on_hardware,
            #[cfg(target_arch = "x86_64")]
            $crate::simd::Isa::Avx2($simd) if $crate::simd::is_built::AVX2 => $on_hardware,
            #[cfg(target_arch = "aarch64")]
            $crate::simd::Isa::Neon($simd) if $crate::simd::is_built::NEON => $on_hardware,
            $crate::simd::Isa::Fallback($simd) if $crate::simd::is_built::FALLBACK => $on_fallback,
            _ => unreachable!("only a path that was built is chosen"),
        }
    };
}
pub(crate) use on_chosen_path;

/// For the dispatching macros: makes a call within [`super::Simd::vectorised`], with one more argument in front.
macro_rules! call_vectorised {
    ($simd:expr, $first:expr, $receiver:ident.$method:ident($($argument:expr),* $(,)?)) => {
        $crate::simd::Simd::vectorised($simd, #[inline(always)] || $receiver.$method($first, $($argument),*))
    };
    ($simd:expr, $first:expr, $function:ident $(::<$($generic:tt),+>)? ($($argument:expr),* $(,)?)) => {
        $crate::simd::Simd::vectorised($simd, #[inline(always)] || $function $(::<$($generic),+>)? ($first, $($argument),*))
    };
}
pub(crate) use call_vectorised;

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::{LANES, Mask, Pack, Real, Route, Simd};

    fn check_routes_and_masks<S: Simd>(simd: S) {
        let mut random = fastrand::Rng::with_seed(2);
        for mask in 0..=u8::MAX {
            let target = Pack([(); LANES].map(|()| random.f64() - 0.5));
            let source = Pack([(); LANES].map(|()| random.f64() - 0.5));
            let route = Route { lanes: [(); LANES].map(|()| random.u8(..8)), mask };
            let expected = Pack(std::array::from_fn(|lane| match mask >> lane & 1 {
                1 => source.0[usize::from(route.lanes[lane])],
                _ => target.0[lane],
            }));
            assert_eq!(simd.merge(simd.load(&target), &source, simd.shuffle(&route)).to_pack(), expected);
            let mut in_halves = Pack::ZERO;
            for half in simd.halves() {
                half.store(half.merge(half.load(&target), &source, half.shuffle(&route)), &mut in_halves);
            }
            assert_eq!(in_halves, expected);

            let other = random.u8(..);
            let found = (simd.mask(mask) & !simd.mask(other)) | simd.mask(1 & other);
            let bits = mask & !other | 1 & other;
            let ones = found.select(1.0, simd.splat(0.0)).to_pack();
            assert_eq!(ones.0, std::array::from_fn(|lane| f64::from(bits >> lane & 1)));
            assert_eq!(found.any(), bits != 0);
        }
    }

    #[test]
    fn every_path_routes_and_masks_lanes_alike() {
        for isa in Isa::offered() {
            match isa {
                #[cfg(target_arch = "x86_64")]
                Isa::Avx512(simd) => check_routes_and_masks(simd),
                #[cfg(target_arch = "x86_64")]
                Isa::Avx2(simd) => check_routes_and_masks(simd),
                #[cfg(target_arch = "aarch64")]
                Isa::Neon(simd) => check_routes_and_masks(simd),
                Isa::Fallback(simd) => check_routes_and_masks(simd),
            }
        }
    }
}
