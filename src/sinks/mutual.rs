//! The gravity that sinks feel from each other, summed over all pairs, and from the external potential.

use super::copies::folded;
use super::images::shortest_along;
use super::law::{Law, PointMass};
use super::sink::Sink;
use crate::formula::Formulas;
use crate::parallel::{Comm, Rows, threads};
use crate::simd::{LANES, Pack, Real, Simd, vectorised};
use glam::{DVec3, DVec4};

/// Fewer sinks are not worth a message, nor a thread.
const GRAIN: usize = 64;

/// Eight point masses.
#[derive(Default)]
struct Packed {
    position: [Pack; 3],
    strength: Pack,
}

/// At each sink's position, the gradient and then the potential of all others, and of its own images. Collective.
pub fn mutual_fields(
    comm: &Comm,
    law: &Law,
    sinks: &[Sink],
    positions: &[DVec3],
    point_masses: &[PointMass],
) -> Vec<DVec4> {
    let packed = pack(point_masses);
    let is_shared = sinks.len() >= 2 * GRAIN;
    let start_of = |rank: usize| sinks.len() * rank / comm.size();
    let own = if is_shared { start_of(comm.rank())..start_of(comm.rank() + 1) } else { 0..sinks.len() };

    let mut fields = vec![[0.0; 4]; own.len()];
    threads::for_each(own.len(), GRAIN, Rows::new(&mut fields, 1), |part, rows| {
        for (row, index) in rows.values.iter_mut().zip(part.map(|index| own.start + index)) {
            let mut field = vectorised!(field_at(law, positions[index], &packed));
            field.w -= law.constant * sinks[index].mass * law.own_potential();
            *row = field.to_array();
        }
    });
    if is_shared {
        fields = comm.gather(&fields);
    }
    fields.into_iter().map(DVec4::from).collect()
}

/// Spare lanes have no strength.
fn pack(point_masses: &[PointMass]) -> Vec<Packed> {
    let pack_eight = |eight: &[PointMass]| {
        let mut packed = Packed::default();
        for (lane, point_mass) in eight.iter().enumerate() {
            packed.strength.0[lane] = point_mass.strength;
            for axis in 0..3 {
                packed.position[axis].0[lane] = point_mass.position[axis];
            }
        }
        packed
    };
    point_masses.chunks(LANES).map(pack_eight).collect()
}

#[inline(always)]
fn field_at<S: Simd>(simd: S, law: &Law, target: DVec3, point_masses: &[Packed]) -> DVec4 {
    let mut sums = [simd.splat(0.0); 4];
    let mut of_copies = simd.splat(0.0);
    for eight in point_masses {
        let mut displacement = [simd.splat(0.0); 3];
        let mut squared = simd.splat(0.0);
        for axis in 0..3 {
            let along = shortest_along(
                -simd.load(&eight.position[axis]) + target[axis],
                law.symmetries.periods[axis],
            );
            displacement[axis] = along;
            squared = along.mul_add(along, squared);
        }
        let strength = simd.load(&eight.strength);
        let nearest = law.softening.at(law.softening.dim, squared);
        for axis in 0..3 {
            sums[axis] = (nearest.per_distance * displacement[axis]).mul_add(strength, sums[axis]);
        }
        sums[3] = nearest.potential.mul_add(strength, sums[3]);

        if let Some(copies) = &law.copies {
            let [x, y, z] = [displacement[0].to_pack(), displacement[1].to_pack(), displacement[2].to_pack()];
            for lane in 0..LANES {
                let field = copies.at_displacement(simd, [x.0[lane], y.0[lane], z.0[lane]]);
                of_copies = field.mul_add(eight.strength.0[lane], of_copies);
            }
        }
    }
    let mut field = folded(&of_copies.to_pack());
    for k in 0..4 {
        field[k] += sums[k].to_pack().0.iter().sum::<f64>();
    }
    field
}

/// The gradient and then the potential, of formulas that give the potential first.
pub fn external_field(formulas: Option<&Formulas>, position: DVec3, time: f64) -> DVec4 {
    let Some(formulas) = formulas else { return DVec4::ZERO };
    let values = formulas.at_point(position.to_array(), time, &[]);
    DVec4::new(values[1], values[2], values.get(3).copied().unwrap_or(0.0), values[0])
}
