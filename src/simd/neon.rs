//! NEON: a vector is four registers of two lanes.

use super::pack::{LANES, Pack, Route};
use super::pair::Pair;
use super::path::{BITS_AS_LANES, Simd};
use super::real::{Mask, Real};
use super::register::Register;

type Vector = Pair<Pair<Register<pulp::aarch64::Neon>>>;

#[derive(Clone, Copy, Debug)]
pub struct Neon(pub(super) pulp::aarch64::Neon);

#[derive(Clone, Copy)]
pub struct Shuffle {
    lanes: [u8; LANES],
    mask: <Vector as Real>::Mask,
}

impl Simd for Neon {
    type Real = Vector;
    type Shuffle = Shuffle;
    type Half = Self;

    #[inline(always)]
    fn vectorised<T>(self, body: impl FnOnce() -> T) -> T {
        self.0.vectorize(body)
    }

    #[inline(always)]
    fn halves(self) -> impl Iterator<Item = Self> {
        std::iter::once(self)
    }

    #[inline(always)]
    fn splat(self, value: f64) -> Vector {
        let register = Register::filled(self.0, value);
        Pair(Pair(register, register), Pair(register, register))
    }

    #[inline(always)]
    fn mask(self, bits: u8) -> <Vector as Real>::Mask {
        let Pair(half, _) = self.splat(0.0);
        let low = half.read(&BITS_AS_LANES[usize::from(bits) % BITS_AS_LANES.len()]);
        let high = half.read(&BITS_AS_LANES[usize::from(bits) / BITS_AS_LANES.len()]);
        Pair(low, high).greater(0.0)
    }

    #[inline(always)]
    fn shuffle(self, route: &Route) -> Shuffle {
        Shuffle { lanes: route.lanes, mask: self.mask(route.mask) }
    }

    /// Two-lane registers have no permutation worth having, so this loads lane by lane.
    #[inline(always)]
    fn merge(self, target: Vector, source: &Pack, shuffle: Shuffle) -> Vector {
        let routed = shuffle.lanes.map(|lane| source.0[usize::from(lane) % LANES]);
        shuffle.mask.select(target.read(&routed), target)
    }
}
