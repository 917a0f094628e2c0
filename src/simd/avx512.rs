//! AVX-512: a vector is one register.

use super::pack::{Pack, Route};
use super::path::{Simd, align_stack};
use super::register::{Register, RegisterMask};
use pulp::x86::V4;
use std::arch::x86_64::__m512i;

#[derive(Clone, Copy, Debug)]
pub struct Avx512(pub(super) V4);

#[derive(Clone, Copy)]
pub struct Shuffle {
    lanes: __m512i,
    mask: u8,
}

impl Simd for Avx512 {
    type Real = Register<V4>;
    type Shuffle = Shuffle;
    type Half = Self;

    const IS_ONE_REGISTER: bool = true;

    #[inline(always)]
    fn vectorised<T>(self, body: impl FnOnce() -> T) -> T {
        self.0.vectorize(
            #[inline(always)]
            || {
                align_stack();
                body()
            },
        )
    }

    #[inline(always)]
    fn halves(self) -> impl Iterator<Item = Self> {
        std::iter::once(self)
    }

    #[inline(always)]
    fn splat(self, value: f64) -> Self::Real {
        Register::filled(self.0, value)
    }

    #[inline(always)]
    fn mask(self, bits: u8) -> RegisterMask<V4> {
        RegisterMask { token: self.0, lanes: pulp::b8(bits) }
    }

    #[inline(always)]
    fn shuffle(self, route: &Route) -> Shuffle {
        let bytes = self.0.sse2._mm_set_epi64x(0, i64::from_le_bytes(route.lanes));
        Shuffle { lanes: self.0.avx512f._mm512_cvtepu8_epi64(bytes), mask: route.mask }
    }

    #[inline(always)]
    fn merge(self, target: Self::Real, source: &Pack, shuffle: Shuffle) -> Self::Real {
        let old = pulp::cast(target.lanes);
        let new = pulp::cast(*source);
        let merged = self.0.avx512f._mm512_mask_permutexvar_pd(old, shuffle.mask, shuffle.lanes, new);
        target.with(pulp::cast(merged))
    }
}
