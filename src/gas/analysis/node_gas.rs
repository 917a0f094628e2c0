//! The gas at a node, in a form that does not depend on its equations.

use crate::dg::{Basis, StateOf};
use crate::equations::{DENSITY, Equations, VELOCITY, alfven_squared};
use crate::gas::kernel::types::GasKernel;
use crate::simd::{Pack, Real, Simd};

/// Values per node.
const WIDTH: usize = 6;

#[derive(Clone, Copy)]
pub struct NodeGas<R> {
    pub density: R,
    pub velocity: [R; 3],
    pub sound_squared: R,
    pub alfven_squared: R,
}

/// The packs that describe a batch.
pub fn node_gas_len(basis: &Basis) -> usize {
    basis.nodes * WIDTH
}

impl<R: Real> NodeGas<R> {
    #[inline(always)]
    fn read(values: &[Pack], node: usize, read: impl Fn(&Pack) -> R) -> Self {
        let values = &values[node * WIDTH..][..WIDTH];
        NodeGas {
            density: read(&values[0]),
            velocity: [read(&values[1]), read(&values[2]), read(&values[3])],
            sound_squared: read(&values[4]),
            alfven_squared: read(&values[5]),
        }
    }

    #[inline(always)]
    pub fn load<S: Simd<Real = R>>(simd: S, values: &[Pack], node: usize) -> Self {
        NodeGas::read(
            values,
            node,
            #[inline(always)]
            |pack| simd.load(pack),
        )
    }
}

impl NodeGas<f64> {
    pub fn in_lane(values: &[Pack], node: usize, lane: usize) -> Self {
        NodeGas::read(values, node, |pack| pack.0[lane])
    }
}

/// Writes the `values` that those read.
pub fn describe_nodes<K: GasKernel>(kernel: K, state: &[Pack], values: &mut [Pack]) {
    kernel.vectorised(
        #[inline(always)]
        || {
            let gas = kernel.system();
            for node in 0..kernel.nodes() {
                let u: StateOf<K> = kernel.load_node(state, node);
                let primitive = gas.primitive(u, u[DENSITY].recip());
                let w = primitive.values;
                let described = [
                    u[DENSITY],
                    w[VELOCITY],
                    w[VELOCITY + 1],
                    if K::COMPONENTS == 3 { w[VELOCITY + 2] } else { kernel.zero() },
                    primitive.sound_squared,
                    alfven_squared::<K::System, _>(&w),
                ];
                kernel.store_node::<[K::Real; WIDTH]>(described, values, node);
            }
        },
    );
}
