//! The primitive variables on the two faces of a subcell. Towards a face, each changes by
//!
//! ```text
//! δw = minmod(a · near, b · far),
//! ```
//!
//! where `near` is its difference across that face, and `far` that across the other one (Sweby, 1984). With `a ≤ 1` no
//! face value lies beyond its neighbour's. Density is split into a sound wave, `δp/c²`, and the rest, which contacts
//! carry. That rest gets the steeper slope, because a contact does not steepen by itself.

use crate::equations::{DENSITY, Equations, FIELD_AND_CLEANING, State, VELOCITY};
use crate::gas::kernel::types::{GasKernel, PrimitiveOf};
use crate::simd::{Mask, Real};

/// `a` and `b`.
#[derive(Clone, Copy)]
struct Steepness {
    near: f64,
    far: f64,
}

/// For sound waves and for contacts.
const STEEPNESS: [Steepness; 2] = [Steepness { near: 0.7, far: 1.5 }, Steepness { near: 1.0, far: 2.5 }];
/// Alfvén waves do not steepen by themselves either.
const STEEPNESS_WITH_FIELD: [Steepness; 2] = [Steepness { near: 0.85, far: 1.25 }, STEEPNESS[1]];
/// With more nodes per line than this, subcells differ so much in width that those slopes would ring.
const EVEN_NODES: usize = 4;
const STEEPNESS_IF_UNEVEN: [Steepness; 2] =
    [Steepness { near: 0.7, far: 1.0 }, Steepness { near: 1.0, far: 1.25 }];

/// The share of its density that a subcell may lose towards a face. A front that is sharper than that leaves the thin
/// gas ahead of it no supply to make up for what the high-order fluxes take.
const LARGEST_DROP: f64 = 0.6;

/// The difference of velocity across a subcell, in sound speeds, at which half of the contact's steepening is left.
const HYPERSONIC: f64 = 8.0;

/// How far the face of a subcell at an element's end lies from its node, as a share of the gap to the next node.
const END_SHARE: f64 = 0.3;

/// In a magnetised gas: on the inner face of the subcell at an `end` of a line. Its node lies on the element's face, and takes no slope, except in the field:
/// that would else have a divergence of first order wherever it changes.
#[inline(always)]
pub fn end_value<K: GasKernel>([mut end, next, third]: [PrimitiveOf<K>; 3]) -> PrimitiveOf<K> {
    for k in FIELD_AND_CLEANING {
        end[k] = minmod(next[k] - end[k], third[k] - next[k]).mul_add(END_SHARE, end[k]);
    }
    end
}

/// On the low and on the high face of the subcell of `own`, which lies between two others.
#[inline(always)]
pub fn face_values<K: GasKernel>(
    kernel: K,
    [below, own, above]: [PrimitiveOf<K>; 3],
    sound_squared: K::Real,
) -> [PrimitiveOf<K>; 2] {
    let from_below = own.sub(below);
    let to_above = above.sub(own);
    // One division serves both `1/c²` and `1/ρ`.
    let inverse = (sound_squared * own[DENSITY]).recip();
    let inverse_sound_squared = inverse * own[DENSITY];

    // In cold gas the split into sound and contact is noise, which the steeper slope would amplify.
    let mach = (above[VELOCITY] - below[VELOCITY]) * (1.0 / HYPERSONIC);
    let mach_squared = mach * mach * inverse_sound_squared;
    let stillness = mach_squared.mul_add(mach_squared, kernel.splat(1.0)).recip();
    let mut low = change(kernel, from_below, to_above, inverse_sound_squared, stillness);
    let mut high = change(kernel, to_above, from_below, inverse_sound_squared, stillness);

    // A sheet between two streams would take its velocity slope from them, point inwards on both faces, and never
    // spread. So a subcell that is denser than both its neighbours keeps only their share of that slope.
    let neighbours_share = (below[DENSITY].max(above[DENSITY]) * (inverse * sound_squared)).min(1.0);
    low[VELOCITY] = low[VELOCITY] * neighbours_share;
    high[VELOCITY] = high[VELOCITY] * neighbours_share;

    let largest_drop = own[DENSITY] * LARGEST_DROP;
    low[DENSITY] = low[DENSITY].min(largest_drop);
    high[DENSITY] = high[DENSITY].max(-largest_drop);
    [own.sub(low), own.add(high)]
}

/// Steep slopes can pass each other, so that the jump on a face has the opposite sign to that between its `nodes`. The Riemann solver then
/// turns heat into motion and field, and at low beta there is too little. So such a velocity or field meets in the middle.
#[inline(always)]
pub fn uncrossed<K: GasKernel>(
    [mut below, mut above]: [PrimitiveOf<K>; 2],
    nodes: [PrimitiveOf<K>; 2],
) -> [PrimitiveOf<K>; 2] {
    for k in VELOCITY..FIELD_AND_CLEANING.end {
        let has_crossed = ((above[k] - below[k]) * (nodes[1][k] - nodes[0][k])).less(0.0);
        let middle = (below[k] + above[k]) * 0.5;
        below[k] = has_crossed.select(middle, below[k]);
        above[k] = has_crossed.select(middle, above[k]);
    }
    [below, above]
}

/// `δw`, as a rise along the line.
#[inline(always)]
fn change<K: GasKernel>(
    kernel: K,
    near: PrimitiveOf<K>,
    far: PrimitiveOf<K>,
    inverse_sound_squared: K::Real,
    stillness: K::Real,
) -> PrimitiveOf<K> {
    let [sound, contact] = steepness(kernel);
    let mut change = near;
    for variable in 0..PrimitiveOf::<K>::LEN {
        change[variable] = sound.limit(near[variable], far[variable]);
    }
    // Without an energy equation, all change of density is sound.
    if K::System::ENERGY.is_some() {
        let pressure = K::System::PRESSURE;
        let near_rest = (-near[pressure]).mul_add(inverse_sound_squared, near[DENSITY]);
        let far_rest = (-far[pressure]).mul_add(inverse_sound_squared, far[DENSITY]);
        let both = change[pressure].mul_add(inverse_sound_squared, contact.limit(near_rest, far_rest));
        let steepened = minmod(both, near[DENSITY]);
        change[DENSITY] = (steepened - change[DENSITY]).mul_add(stillness, change[DENSITY]);
    }
    change
}

#[inline(always)]
fn steepness<K: GasKernel>(kernel: K) -> [Steepness; 2] {
    match (kernel.n() <= EVEN_NODES, K::System::HAS_FIELD) {
        (true, false) => STEEPNESS,
        (true, true) => STEEPNESS_WITH_FIELD,
        (false, _) => STEEPNESS_IF_UNEVEN,
    }
}

impl Steepness {
    #[inline(always)]
    fn limit<R: Real>(self, near: R, far: R) -> R {
        minmod(near * self.near, far * self.far)
    }
}

/// Whichever is nearer to zero, or zero if their signs differ.
#[inline(always)]
pub fn minmod<R: Real>(a: R, b: R) -> R {
    a.min(b).max(a.max(b).min(0.0))
}
