//! What an instruction set offers to kernels.

use super::pack::{Pack, Route};
use super::real::Real;

/// A *vector path*: proof that an instruction set is present, and the way between packs and its vectors.
pub trait Simd: Copy + Send + Sync + 'static {
    type Real: Real;
    /// A [`Route`] held in registers.
    type Shuffle: Copy;
    /// See [`Simd::halves`].
    type Half: Simd;

    /// Whether all eight lanes fit one register, which leaves registers to spare and makes permutations cheap.
    const IS_ONE_REGISTER: bool = false;

    /// Runs an `#[inline(always)]` closure as a function of its own, which is compiled for this instruction set.
    fn vectorised<T>(self, body: impl FnOnce() -> T) -> T;

    /// With AVX2, the low four lanes and then the high four: a heavy kernel on all eight would not fit the sixteen
    /// registers. Other paths give all lanes at once. Work on a half must not mix lanes, and must end in `store`.
    fn halves(self) -> impl Iterator<Item = Self::Half>;

    fn splat(self, value: f64) -> Self::Real;

    #[inline(always)]
    fn load(self, pack: &Pack) -> Self::Real {
        self.splat(0.0).read(&pack.0)
    }

    #[inline(always)]
    fn store(self, value: Self::Real, pack: &mut Pack) {
        value.write(&mut pack.0);
    }

    /// The mask that is set in the lanes whose bits are.
    fn mask(self, bits: u8) -> <Self::Real as Real>::Mask;

    fn shuffle(self, route: &Route) -> Self::Shuffle;

    /// `target`, with the routed lanes replaced from `source`.
    fn merge(self, target: Self::Real, source: &Pack, shuffle: Self::Shuffle) -> Self::Real;
}

/// Without an aligned local, the compiler spills registers across cache lines.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
pub(super) fn align_stack() {
    std::hint::black_box(&std::mem::MaybeUninit::<Pack>::uninit().as_mut_ptr());
}

/// Per group of four bits, lanes that are 1 where a bit is set, and 0 elsewhere.
pub(super) const BITS_AS_LANES: [[f64; 4]; 16] = {
    let mut table = [[0.0; 4]; 16];
    let mut entry = 0;
    while entry < 64 {
        let bits = entry / 4;
        let lane = entry % 4;
        table[bits][lane] = (bits >> lane & 1) as f64;
        entry += 1;
    }
    table
};
