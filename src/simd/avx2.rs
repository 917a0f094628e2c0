//! Vectors for AVX2: a whole one takes two registers, and a half one.

use super::real::{Pair, Register};
use super::vector::NIBBLES;
use super::{Pack, Real, Route, Vector};
use pulp::x86::V3;
use std::arch::x86_64::{__m256, __m256d, __m256i};

const HALF: usize = 4;

/// Where each 32-bit word comes from within a half of the source, and by their signs the lanes that take it from
/// the low and from the high half.
type Shuffle = (__m256i, [__m256d; 2]);

impl<const FIRST: usize> Vector for Register<V3, FIRST> {
    type Shuffle = Shuffle;
    type Low = Self;
    type High = Self;

    #[inline(always)]
    fn halves(self) -> (Self, Self) {
        (self, self)
    }

    #[inline(always)]
    fn shuffle(self, route: &Route) -> Shuffle {
        let V3 { sse2, avx, avx2, .. } = self.0;
        let bytes = (u64::from_le_bytes(route.lanes) >> (8 * FIRST)) as i32;
        let lanes = avx2._mm256_cvtepu8_epi64(sse2._mm_cvtsi32_si128(bytes));
        let words =
            avx2._mm256_or_si256(avx2._mm256_slli_epi64::<1>(lanes), avx2._mm256_slli_epi64::<33>(lanes));
        let words = avx2._mm256_or_si256(words, avx._mm256_set1_epi64x(1 << 32));
        let (routed, is_high) = (pulp::cast(self.mask_of(route.mask)), avx2._mm256_slli_epi64::<61>(lanes));
        (
            words,
            [avx2._mm256_andnot_si256(is_high, routed), avx2._mm256_and_si256(is_high, routed)]
                .map(pulp::cast),
        )
    }

    #[inline(always)]
    fn merge(self, source: &Pack, (words, masks): Shuffle) -> Self {
        let (V3 { avx, avx2, .. }, halves): (_, [__m256; 2]) = (self.0, pulp::cast(*source));
        let mut merged = pulp::cast(self.1);
        for half in 0..2 {
            let permuted = avx2._mm256_permutevar8x32_ps(halves[half], words);
            merged = avx._mm256_blendv_pd(merged, pulp::cast(permuted), masks[half]);
        }
        Register(self.0, pulp::cast(merged))
    }

    #[inline(always)]
    fn load(self, pack: &Pack) -> Self {
        self.read(&pack.0[FIRST..][..HALF])
    }

    #[inline(always)]
    fn store(self, pack: &mut Pack) {
        self.write(&mut pack.0[FIRST..][..HALF]);
    }

    #[inline(always)]
    fn mask_of(self, bits: u8) -> Self::Mask {
        self.splat(0.0).less(self.read(&NIBBLES[usize::from(bits >> FIRST & 15)]))
    }
}

impl Vector for Pair<Register<V3>> {
    type Shuffle = [Shuffle; 2];
    type Low = Register<V3>;
    type High = Register<V3, HALF>;

    #[inline(always)]
    fn halves(self) -> (Self::Low, Self::High) {
        (self.0, Register(self.1.0, self.1.1))
    }

    #[inline(always)]
    fn shuffle(self, route: &Route) -> Self::Shuffle {
        let (low, high) = self.halves();
        [low.shuffle(route), high.shuffle(route)]
    }

    #[inline(always)]
    fn merge(self, source: &Pack, [low, high]: Self::Shuffle) -> Self {
        Pair(self.0.merge(source, low), self.1.merge(source, high))
    }

    #[inline(always)]
    fn mask_of(self, bits: u8) -> Self::Mask {
        (self.0.mask_of(bits), self.0.mask_of(bits >> HALF))
    }
}
