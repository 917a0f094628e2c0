//! The amplitudes of the random field `f(x) = Re Σ a_k exp(i k·x)`.
//!
//! Each wave has the power that `E(k) ∝ k^slope` gives it, and the solenoidal share of that across `k`. Only its phases and
//! its polarisation are random. They are hashes of the seed and the wave, and so depend on neither mesh nor partition.
//! The functions are `libm`'s, since the system's differ between processors.

use crate::config::Turbulence;
use crate::mesh::Domain;
use std::array::from_fn;
use std::f64::consts::TAU;
use xxhash_rust::xxh3::xxh3_64;

/// The real and the imaginary part.
pub type Complex = [f64; 2];

/// Per wave of [`Turbulence::waves`], the three components of `a_k`.
#[derive(Clone, Default, serde::Serialize, serde::Deserialize)]
pub struct Pattern(pub Vec<[Complex; 3]>);

impl Pattern {
    /// Each `draw` is independent of the others.
    pub fn random(settings: &Turbulence, domain: &Domain, draw: u64) -> Pattern {
        Pattern(settings.waves.iter().map(|&wave| amplitude(settings, domain, wave, draw)).collect())
    }

    /// Takes an Ornstein-Uhlenbeck process through a time `dt` (Eswaran and Pope, 1988). Any pattern of other waves is
    /// replaced.
    pub fn evolve(&mut self, settings: &Turbulence, domain: &Domain, draw: u64, dt: f64) {
        if self.0.len() != settings.waves.len() {
            *self = Pattern::random(settings, domain, draw);
            return;
        }
        let kept = memory(settings, dt);
        let added = (1.0 - kept * kept).sqrt();
        for (old, &wave) in self.0.iter_mut().zip(&settings.waves) {
            let fresh = amplitude(settings, domain, wave, draw);
            for (old, fresh) in old.as_flattened_mut().iter_mut().zip(fresh.as_flattened()) {
                *old = kept * *old + added * fresh;
            }
        }
    }
}

/// The correlation of a pattern with itself after a time `dt`.
pub fn memory(settings: &Turbulence, dt: f64) -> f64 {
    libm::exp(-dt / settings.correlation_time)
}

fn amplitude(settings: &Turbulence, domain: &Domain, wave: [i32; 3], draw: u64) -> [Complex; 3] {
    let uniform = |index: u64| {
        let words = [settings.seed, draw, index, wave[0] as u64, wave[1] as u64, wave[2] as u64];
        (xxh3_64(words.map(u64::to_le_bytes).as_flattened()) >> 11) as f64 / (1u64 << 53) as f64
    };
    let longest = domain.longest_side();
    let k =
        from_fn(
            |axis| {
                if axis < domain.dim { f64::from(wave[axis]) * longest / domain.length(axis) } else { 0.0 }
            },
        );
    // A shell holds a number of waves that grows as `k^(dim - 1)`.
    let power = libm::pow(length(k), settings.slope - (domain.dim - 1) as f64);
    let first_share = if domain.dim == 2 { 1.0 } else { uniform(0) };
    let shares = [
        1.0 - settings.solenoidal,
        settings.solenoidal * first_share,
        settings.solenoidal * (1.0 - first_share),
    ];

    let mut amplitude = [[0.0; 2]; 3];
    for (index, (direction, share)) in (1..).zip(frame_of(k).into_iter().zip(shares)) {
        let (sine, cosine) = libm::sincos(TAU * uniform(index));
        for (component, along) in amplitude.iter_mut().zip(direction) {
            component[0] += (power * share).sqrt() * along * cosine;
            component[1] += (power * share).sqrt() * along * sine;
        }
    }
    amplitude
}

/// Three orthogonal unit vectors: along `k`, across it in the x-y plane, and a third.
fn frame_of(k: [f64; 3]) -> [[f64; 3]; 3] {
    let along = k.map(|component| component / length(k));
    let planar = libm::hypot(along[0], along[1]);
    let across = if planar > 0.0 { [-along[1] / planar, along[0] / planar, 0.0] } else { [1.0, 0.0, 0.0] };
    let third =
        from_fn(|i| along[(i + 1) % 3] * across[(i + 2) % 3] - along[(i + 2) % 3] * across[(i + 1) % 3]);
    [along, across, third]
}

fn length(vector: [f64; 3]) -> f64 {
    vector.iter().map(|component| component * component).sum::<f64>().sqrt()
}
