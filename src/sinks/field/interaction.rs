//! Sources and one row of cubes or leaves act on each other.

use crate::dg::{Kernel, MAX_NODES, unroll};
use crate::equations::{GRADIENT, POTENTIAL};
use crate::simd::{LANES, Mask, Pack, Real, Simd};
use crate::sinks::copies::{Copies, folded};
use crate::sinks::images::shortest_along;
use crate::sinks::law::{Law, PointMass, Shifted};
use crate::sinks::sums::BoundedSums;
use crate::sinks::tree::cubes::Row;
use crate::sinks::tree::interpolation::Lattice;

/// The places of the sums: `∫ρφ`, the vector `∫q`, and then for each sink the acceleration over `G`.
pub const ENERGY: usize = 0;
pub const WHOLE_GRADIENT: usize = 1;
pub const ACCELERATIONS: usize = 4;

pub struct Interaction<'a, 'b> {
    pub law: &'a Law,
    pub point_masses: &'a [PointMass],
    pub lattice: &'a Lattice,
    pub row: &'a Row,
    /// Whether its cubes are so large that their points differ in which periodic copy is nearest.
    pub is_wide: bool,
    /// At each point.
    pub masses: &'a [Pack],
    /// `(φ, q)` as `[point][variable]`.
    pub field: &'a mut [Pack],
    pub sums: &'a mut BoundedSums<'b>,
}

impl Interaction<'_, '_> {
    /// With copies of point masses, each in the lanes whose bits it comes with.
    #[inline(always)]
    pub fn with_copies<K: Kernel>(&mut self, kernel: K, copies: &[(Shifted, u8)]) {
        let n = kernel.n();
        let width = GRADIENT + K::DIM;
        let softening = self.law.softening;
        for &(copy, lanes) in copies {
            let point_mass = &self.point_masses[copy.point_mass as usize];
            let position = self.law.position_of(copy, self.point_masses);
            let mut displacements = [[kernel.zero(); MAX_NODES]; 3];
            for axis in 0..K::DIM {
                let of_centres = kernel.load(&self.row.centres[axis]) - position[axis];
                for i in 0..n {
                    displacements[axis][i] = self.displacement(of_centres, axis, i);
                }
            }

            let acts = kernel.simd().mask(lanes);
            let strength = acts.select(point_mass.strength, kernel.zero());
            let mut reaction = [kernel.zero(); 3];
            let lines = self.field.chunks_exact_mut(n * width).zip(self.masses.chunks_exact(n));
            for (line, (field, masses)) in lines.take(kernel.face_nodes()).enumerate() {
                let y = displacements[1][line % n];
                let z = displacements[2][line / n];
                let across = y.mul_add(y, z * z);
                for i in 0..n {
                    let x = displacements[0][i];
                    let attraction = softening.at(K::DIM, x.mul_add(x, across));
                    let field = &mut field[i * width..][..width];
                    let potential = attraction.potential.mul_add(strength, kernel.load(&field[POTENTIAL]));
                    kernel.store(potential, &mut field[POTENTIAL]);
                    let on_gas = attraction.per_distance * strength;
                    let on_sink = attraction.per_distance * kernel.load(&masses[i]);
                    for axis in 0..K::DIM {
                        let along = [x, y, z][axis];
                        let gradient = &mut field[GRADIENT + axis];
                        kernel.store(on_gas.mul_add(along, kernel.load(gradient)), gradient);
                        reaction[axis] = on_sink.mul_add(along, reaction[axis]);
                    }
                }
            }
            for axis in 0..K::DIM {
                self.add_reaction(
                    kernel.simd(),
                    point_mass,
                    axis,
                    acts.select(reaction[axis], kernel.zero()),
                );
            }
        }
    }

    /// With all periodic copies of all point masses, but the nearest. The vector is taken up by the table, so lanes take turns.
    #[inline(always)]
    pub fn with_other_copies<K: Kernel>(&mut self, kernel: K, table: &Copies) {
        let simd = kernel.simd();
        let n = kernel.n();
        let mut totals = vec![Pack::ZERO; kernel.nodes()];
        let mut places = [[table.place(simd, 2, 0.0); MAX_NODES]; 3];
        for lane in 0..LANES {
            totals.fill(Pack::ZERO);
            let masses: Vec<f64> = self.masses.iter().map(|masses| masses.0[lane]).collect();
            for point_mass in self.point_masses {
                unroll!(for axis in 0..K::DIM {
                    let period = self.law.symmetries.periods[axis];
                    let of_centre =
                        shortest_along(self.row.centres[axis].0[lane] - point_mass.position[axis], period);
                    for i in 0..n {
                        places[axis][i] = table.place(simd, axis, self.displacement(of_centre, axis, i));
                    }
                });
                let mut reaction = kernel.zero();
                for (line, (totals, masses)) in
                    totals.chunks_exact_mut(n).zip(masses.chunks_exact(n)).enumerate()
                {
                    for i in 0..n {
                        let field = table.at([&places[0][i], &places[1][line % n], &places[2][line / n]]);
                        kernel.store(
                            field.mul_add(point_mass.strength, kernel.load(&totals[i])),
                            &mut totals[i],
                        );
                        reaction = field.mul_add(masses[i], reaction);
                    }
                }
                let reaction = folded(&reaction.to_pack());
                for axis in 0..K::DIM {
                    self.add_reaction(
                        simd,
                        point_mass,
                        axis,
                        simd.mask(1 << lane).select(reaction[axis], kernel.zero()),
                    );
                }
            }
            for (field, total) in
                self.field.chunks_exact_mut(GRADIENT + K::DIM).zip(totals.iter().map(folded))
            {
                field[POTENTIAL].0[lane] += total.w;
                for axis in 0..K::DIM {
                    field[GRADIENT + axis].0[lane] += total[axis];
                }
            }
        }
    }

    /// Of a layer of points from a point mass, given that of the centre.
    #[inline(always)]
    fn displacement<R: Real>(&self, of_centre: R, axis: usize, layer: usize) -> R {
        let displacement = of_centre + self.lattice.points[layer] * self.row.side / 2.0;
        if self.is_wide {
            shortest_along(displacement, self.law.symmetries.periods[axis])
        } else {
            displacement
        }
    }

    /// The gas's force on an image is the reflection of the gas's image's force on the sink.
    #[inline(always)]
    fn add_reaction<S: Simd>(&mut self, simd: S, point_mass: &PointMass, axis: usize, reaction: S::Real) {
        self.sums.add(
            simd,
            ACCELERATIONS + 3 * point_mass.sink + axis,
            reaction * point_mass.reflection.signs[axis],
        );
    }

    /// Adds the integrals over a row of leaves, whose nodes have these `shares` of their `volumes`.
    #[inline(always)]
    pub fn integrate<K: Kernel>(&mut self, kernel: K, shares: &[f64], volumes: &Pack) {
        let mut energy = kernel.zero();
        let mut gradient = [kernel.zero(); 3];
        for ((field, mass), &share) in self.field.chunks_exact(GRADIENT + K::DIM).zip(self.masses).zip(shares)
        {
            energy = kernel.load(&field[POTENTIAL]).mul_add(kernel.load(mass), energy);
            for axis in 0..K::DIM {
                gradient[axis] = kernel.load(&field[GRADIENT + axis]).mul_add(share, gradient[axis]);
            }
        }
        self.sums.add(kernel.simd(), ENERGY, energy);
        for axis in 0..K::DIM {
            self.sums.add(kernel.simd(), WHOLE_GRADIENT + axis, gradient[axis] * kernel.load(volumes));
        }
    }
}
