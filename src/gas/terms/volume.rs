//! The volume term of the DG scheme, line by line and axis by axis. `w` are the Lobatto weights, and `D` is the
//! derivative matrix.

use crate::config::{self, Volume};
use crate::dg::derivative::Derivative;
use crate::dg::{Basis, Kernel, MAX_NODES, StateOf, unroll, unroll_line};
use crate::equations::VolumeFlux;
use crate::equations::{DENSITY, Equations, MOMENTUM, State};
use crate::gas::kernel::node_values::NodeValues;
use crate::gas::kernel::types::{GasKernel, LineNode};
use crate::simd::{Pack, Real};

#[derive(Clone, Copy)]
pub enum VolumeTerm {
    Weak,
    Split(VolumeFlux),
}

/// Takes each node's volume term along each axis, rotated to that axis.
pub trait Accumulator<K: Kernel> {
    fn state(&self) -> &[Pack];
    /// The last axis may change the node's state, since the volume term does not read it again.
    fn add<const AXIS: usize>(&mut self, line: usize, i: usize, volume_term: StateOf<K>);
    /// Sees the split form's flux of mass between a node and the later node `j` of its line.
    fn note_mass_flux(&mut self, from: LineNode, j: usize, flux: K::Real);
}

impl VolumeTerm {
    #[inline(always)]
    pub fn of(settings: &config::Gas) -> Self {
        match settings.volume {
            Volume::Weak => VolumeTerm::Weak,
            Volume::Split | Volume::ShockCapturing => VolumeTerm::Split(settings.volume_flux),
        }
    }
}

/// The weak form, `Σ_j (w_j/w_i) D_ji f(u_j)` (Kopriva, 2009). `scratch` holds two packs per node.
#[inline(always)]
pub fn weak_form<K: GasKernel>(
    kernel: K,
    basis: &Basis,
    scratch: &mut [Pack],
    sum: &mut impl Accumulator<K>,
) {
    let gas = kernel.system();
    let scratch = &mut scratch[..2 * kernel.nodes()];
    // One division per node serves all axes.
    for node in 0..kernel.nodes() {
        let u: StateOf<K> = kernel.load_node(sum.state(), node);
        let inverse_density = u[DENSITY].recip();
        let pressure = gas.primitive(u, inverse_density).values[K::System::PRESSURE];
        kernel.store_node([inverse_density, pressure], scratch, node);
    }
    let mut derivative = Derivative::new(kernel, &basis.even_odd_weak);
    unroll!(for axis in 0..K::DIM {
        for line in 0..kernel.face_nodes() {
            derivative.load(
                #[inline(always)]
                |j| {
                    let node = kernel.node_on_line(axis, line, j);
                    let u: StateOf<K> = kernel.load_rotated(sum.state(), node, axis);
                    let [inverse_density, pressure] = kernel.load_node(scratch, node);
                    gas.flux(u, inverse_density * u[MOMENTUM], pressure)
                },
            );
            derivative.apply(
                #[inline(always)]
                |i, term| sum.add::<axis>(line, i, term),
            );
        }
    });
}

/// The split form, `-Σ_{j≠i} 2 D_ij f#(u_i, u_j)` (Gassner, Winters and Kopriva, 2016). `f#` is symmetric, so each
/// pair of nodes computes it once.
#[inline(always)]
pub fn split_form<K: GasKernel>(
    kernel: K,
    basis: &Basis,
    kind: VolumeFlux,
    nodes: &NodeValues,
    sum: &mut impl Accumulator<K>,
) {
    let gas = kernel.system();
    let n = kernel.n();
    let has_logarithms = nodes.has_logarithms;
    let nodes = nodes.reader(kernel);
    let zero = StateOf::<K>::filled(kernel.zero());
    // What each node of the line has had from its pairs with earlier ones.
    let mut from_earlier = [zero; MAX_NODES];
    unroll!(for axis in 0..K::DIM {
        for line in 0..kernel.face_nodes() {
            unroll_line!(for i in 0..n {
                let own = nodes.two_point(kernel.node_on_line(axis, line, i), axis);
                let mut term = if i == 0 { zero } else { from_earlier[i] };
                let next = i + 1;
                unroll_line!(for j in next..n {
                    let other = nodes.two_point(kernel.node_on_line(axis, line, j), axis);
                    let flux = gas.two_point_flux(kind, has_logarithms, &own, &other);
                    sum.note_mass_flux(LineNode { axis, line, i }, j, flux[DENSITY]);
                    term = flux.mul_add(basis.split[i][j], term);
                    from_earlier[j] =
                        flux.mul_add(basis.split[j][i], if i == 0 { zero } else { from_earlier[j] });
                });
                sum.add::<axis>(line, i, term);
            });
        }
    });
}
