//! Eight-lane vectors: loads, stores and the lane permutation that moves data between elements.

use super::real::{Pair, Register};
use super::{LANES, Pack, Real};

/// For each lane whose bit is set in `mask`, the lane of the source that fills it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Route {
    pub lanes: [u8; LANES],
    pub mask: u8,
}

impl Route {
    /// The masked lanes, each from its own place.
    pub const fn straight(mask: u8) -> Route {
        Route { lanes: [0, 1, 2, 3, 4, 5, 6, 7], mask }
    }
}

pub trait Vector: Real {
    /// A [`Route`] held in registers.
    type Shuffle: Copy;
    /// Whether all eight lanes are one register, which leaves registers to spare and makes permutations cheap.
    const IS_NATIVE: bool = false;

    /// The low and the high lanes as vectors of their own, if kernels run faster on one after the other; see
    /// [`each_half`]. Otherwise both are `Self`.
    type Low: Vector;
    type High: Vector;

    fn halves(self) -> (Self::Low, Self::High);
    fn shuffle(self, route: &Route) -> Self::Shuffle;
    /// `self` with the routed lanes replaced from `source`.
    fn merge(self, source: &Pack, shuffle: Self::Shuffle) -> Self;

    #[inline(always)]
    fn load(self, pack: &Pack) -> Self {
        self.read(&pack.0)
    }

    #[inline(always)]
    fn store(self, pack: &mut Pack) {
        self.write(&mut pack.0);
    }

    #[inline(always)]
    fn pack(self) -> Pack {
        const { assert!(Self::WIDTH == LANES, "half a vector can only be stored") };
        let mut pack = Pack::ZERO;
        self.write(&mut pack.0);
        pack
    }

    /// The mask that is set where `bits` is.
    #[inline(always)]
    fn mask_of(self, bits: u8) -> Self::Mask {
        self.splat(0.0).less(self.splat(0.0).merge(&Pack([1.0; LANES]), self.shuffle(&Route::straight(bits))))
    }
}

#[cfg(target_arch = "x86_64")]
impl Vector for Register<pulp::x86::V4> {
    type Shuffle = (std::arch::x86_64::__m512i, u8);
    const IS_NATIVE: bool = true;
    type Low = Self;
    type High = Self;

    #[inline(always)]
    fn halves(self) -> (Self, Self) {
        (self, self)
    }

    #[inline(always)]
    fn shuffle(self, route: &Route) -> Self::Shuffle {
        let bytes = self.0.sse2._mm_set_epi64x(0, i64::from_le_bytes(route.lanes));
        (self.0.avx512f._mm512_cvtepu8_epi64(bytes), route.mask)
    }

    #[inline(always)]
    fn mask_of(self, bits: u8) -> Self::Mask {
        pulp::b8(bits)
    }

    #[inline(always)]
    fn merge(self, source: &Pack, (lanes, mask): Self::Shuffle) -> Self {
        let merged =
            self.0.avx512f._mm512_mask_permutexvar_pd(pulp::cast(self.1), mask, lanes, pulp::cast(*source));
        Register(self.0, pulp::cast(merged))
    }
}

/// Lanes as reals that are 1 where a nibble's bit is set, and 0 elsewhere.
pub(super) const NIBBLES: [[f64; 4]; 16] = {
    let mut table = [[0.0; 4]; 16];
    let mut entry = 0;
    while entry < 64 {
        table[entry / 4][entry % 4] = (((entry / 4) >> (entry % 4)) & 1) as f64;
        entry += 1;
    }
    table
};

/// Two-lane registers have no permutation worth having, so these load lane by lane.
impl<R: Real> Vector for Pair<Pair<R>> {
    type Shuffle = ([u8; LANES], Self::Mask);
    type Low = Self;
    type High = Self;

    #[inline(always)]
    fn halves(self) -> (Self, Self) {
        (self, self)
    }

    #[inline(always)]
    fn shuffle(self, route: &Route) -> Self::Shuffle {
        let half = |bits: u8| &NIBBLES[usize::from(bits & 15)];
        let flags = Pair(self.0.read(half(route.mask)), self.0.read(half(route.mask >> 4)));
        (route.lanes, self.splat(0.0).less(flags))
    }

    #[inline(always)]
    fn merge(self, source: &Pack, (lanes, mask): Self::Shuffle) -> Self {
        let at = |lane: usize| source.0[usize::from(lanes[lane]) % LANES];
        self.read(&[at(0), at(1), at(2), at(3), at(4), at(5), at(6), at(7)]).or_else(mask, self)
    }
}

impl Vector for Pack {
    type Shuffle = Route;
    type Low = Self;
    type High = Self;

    #[inline(always)]
    fn halves(self) -> (Self, Self) {
        (self, self)
    }

    fn shuffle(self, route: &Route) -> Route {
        *route
    }

    #[inline(never)]
    fn merge(mut self, source: &Pack, route: Route) -> Self {
        for lane in (0..LANES).filter(|lane| route.mask >> lane & 1 == 1) {
            self.0[lane] = source.0[usize::from(route.lanes[lane])];
        }
        self
    }
}

/// Runs the body on the lanes of `zero`, or on one half of them after the other where a whole vector takes two
/// registers of sixteen. The body must use [`Vector::store`], and not mix lanes.
macro_rules! each_half {
    ($vector:ty, $whole:expr, |$zero:ident| $body:expr) => {
        if const {
            <$vector as $crate::simd::Real>::WIDTH
                > <<$vector as $crate::simd::Vector>::Low as $crate::simd::Real>::WIDTH
        } {
            let halves = $whole.halves();
            {
                let $zero = halves.0;
                $body
            }
            let $zero = halves.1;
            $body
        } else {
            let $zero = $whole;
            $body
        }
    };
}
pub(crate) use each_half;

/// The zero vector of each instruction set.
pub mod backends {
    use super::{Pair, Register, Vector};

    #[inline(always)]
    fn zero<S: pulp::Simd>(token: S) -> Register<S> {
        Register(token, token.splat_f64s(0.0))
    }

    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    pub fn avx512(token: pulp::x86::V4) -> impl Vector {
        zero(token)
    }

    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    pub fn avx2(token: pulp::x86::V3) -> impl Vector {
        Pair(zero(token), zero(token))
    }

    #[cfg(target_arch = "aarch64")]
    #[inline(always)]
    pub fn neon(token: pulp::aarch64::Neon) -> impl Vector {
        let half = Pair(zero(token), zero(token));
        Pair(half, half)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::Isa;

    fn merged<V: Vector>(zero: V, target: &Pack, source: &Pack, route: &Route) -> [Pack; 2] {
        let mut in_halves = Pack::ZERO;
        each_half!(V, zero, |lanes| lanes
            .load(target)
            .merge(source, lanes.shuffle(route))
            .store(&mut in_halves));
        [zero.load(target).merge(source, zero.shuffle(route)).pack(), in_halves]
    }

    #[test]
    fn every_kind_of_vector_routes_lanes_alike() {
        let mut random = fastrand::Rng::with_seed(2);
        for mask in 0..=u8::MAX {
            let [target, source] = [(); 2].map(|()| Pack([(); LANES].map(|()| random.f64() - 0.5)));
            let route = Route { lanes: [(); LANES].map(|()| random.u8(..8)), mask };
            let routed = |lane: usize| {
                if mask >> lane & 1 == 1 { source.0[usize::from(route.lanes[lane])] } else { target.0[lane] }
            };
            let (expected, two) = ([Pack(std::array::from_fn(routed)); 2], Pair(0.0, 0.0));
            assert_eq!(merged(Pair(Pair(two, two), Pair(two, two)), &target, &source, &route), expected);
            for isa in Isa::available() {
                let found = match isa {
                    #[cfg(target_arch = "x86_64")]
                    Isa::Avx512(token) => merged(backends::avx512(token), &target, &source, &route),
                    #[cfg(target_arch = "x86_64")]
                    Isa::Avx2(token) => merged(backends::avx2(token), &target, &source, &route),
                    _ => merged(Pack::ZERO, &target, &source, &route),
                };
                assert_eq!(found, expected, "{}", isa.name());
            }
        }
    }
}
