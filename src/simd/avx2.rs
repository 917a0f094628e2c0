//! AVX2: a vector is two registers, and half a vector is one.

use super::pack::{Pack, Route};
use super::pair::Pair;
use super::path::{BITS_AS_LANES, Simd, align_stack};
use super::real::Real;
use super::register::{Register, RegisterMask};
use pulp::x86::V3;
use std::arch::x86_64::{__m256, __m256d, __m256i};

const HALF_LANES: usize = 4;

#[derive(Clone, Copy, Debug)]
pub struct Avx2(pub(super) V3);

/// Works on four lanes of each pack.
#[derive(Clone, Copy)]
pub struct Avx2Half {
    token: V3,
    is_high: bool,
}

/// AVX2 permutes freely only 32-bit words, and only within one register.
#[derive(Clone, Copy)]
pub struct Shuffle {
    /// Where each word comes from, within a half of the source.
    words: __m256i,
    /// Per half of the source, a sign bit in each lane that takes from it.
    takes: [__m256d; 2],
}

impl Avx2 {
    #[inline(always)]
    fn half(self, is_high: bool) -> Avx2Half {
        Avx2Half { token: self.0, is_high }
    }
}

impl Avx2Half {
    #[inline(always)]
    fn first_lane(self) -> usize {
        HALF_LANES * usize::from(self.is_high)
    }
}

impl Simd for Avx2 {
    type Real = Pair<Register<V3>>;
    type Shuffle = Pair<Shuffle>;
    type Half = Avx2Half;

    #[inline(always)]
    fn vectorised<T>(self, body: impl FnOnce() -> T) -> T {
        self.half(false).vectorised(body)
    }

    #[inline(always)]
    fn halves(self) -> impl Iterator<Item = Avx2Half> {
        (0..2).map(move |half| self.half(half == 1))
    }

    #[inline(always)]
    fn splat(self, value: f64) -> Self::Real {
        let half = Register::filled(self.0, value);
        Pair(half, half)
    }

    #[inline(always)]
    fn mask(self, bits: u8) -> Pair<RegisterMask<V3>> {
        Pair(self.half(false).mask(bits), self.half(true).mask(bits))
    }

    #[inline(always)]
    fn shuffle(self, route: &Route) -> Pair<Shuffle> {
        Pair(self.half(false).shuffle(route), self.half(true).shuffle(route))
    }

    #[inline(always)]
    fn merge(self, target: Self::Real, source: &Pack, shuffle: Pair<Shuffle>) -> Self::Real {
        let low = self.half(false).merge(target.0, source, shuffle.0);
        let high = self.half(true).merge(target.1, source, shuffle.1);
        Pair(low, high)
    }
}

impl Simd for Avx2Half {
    type Real = Register<V3>;
    type Shuffle = Shuffle;
    type Half = Self;

    #[inline(always)]
    fn vectorised<T>(self, body: impl FnOnce() -> T) -> T {
        self.token.vectorize(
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
        Register::filled(self.token, value)
    }

    #[inline(always)]
    fn load(self, pack: &Pack) -> Self::Real {
        self.splat(0.0).read(&pack.0[self.first_lane()..][..HALF_LANES])
    }

    #[inline(always)]
    fn store(self, value: Self::Real, pack: &mut Pack) {
        value.write(&mut pack.0[self.first_lane()..][..HALF_LANES]);
    }

    #[inline(always)]
    fn mask(self, bits: u8) -> RegisterMask<V3> {
        let own_bits = usize::from(bits >> self.first_lane()) % BITS_AS_LANES.len();
        self.splat(0.0).read(&BITS_AS_LANES[own_bits]).greater(0.0)
    }

    #[inline(always)]
    fn shuffle(self, route: &Route) -> Shuffle {
        let V3 { sse2, avx, avx2, .. } = self.token;
        let own_bytes = (u64::from_le_bytes(route.lanes) >> (8 * self.first_lane())) as i32;
        let lanes = avx2._mm256_cvtepu8_epi64(sse2._mm_cvtsi32_si128(own_bytes));
        // Lane `l` is the words `2l` and `2l + 1`.
        let low_words = avx2._mm256_slli_epi64::<1>(lanes);
        let high_words =
            avx2._mm256_or_si256(avx2._mm256_slli_epi64::<33>(lanes), avx._mm256_set1_epi64x(1 << 32));
        // A lane's third bit tells its half; this makes it the sign.
        let from_high = avx2._mm256_slli_epi64::<61>(lanes);
        let routed = pulp::cast(self.mask(route.mask).lanes);
        let takes_low = pulp::cast(avx2._mm256_andnot_si256(from_high, routed));
        let takes_high = pulp::cast(avx2._mm256_and_si256(from_high, routed));
        Shuffle { words: avx2._mm256_or_si256(low_words, high_words), takes: [takes_low, takes_high] }
    }

    #[inline(always)]
    fn merge(self, target: Self::Real, source: &Pack, shuffle: Shuffle) -> Self::Real {
        let V3 { avx, avx2, .. } = self.token;
        let halves: [__m256; 2] = pulp::cast(*source);
        let mut merged = pulp::cast(target.lanes);
        for half in 0..2 {
            let permuted = avx2._mm256_permutevar8x32_ps(halves[half], shuffle.words);
            merged = avx._mm256_blendv_pd(merged, pulp::cast(permuted), shuffle.takes[half]);
        }
        target.with(pulp::cast(merged))
    }
}
