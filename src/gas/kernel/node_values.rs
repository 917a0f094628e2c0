//! Values that many fluxes need of a node. They cost divisions and logarithms, so a batch computes them once.

use super::types::{GasKernel, PrimitiveOf};
use super::velocity_range::VelocityRange;
use crate::dg::{Kernel, MaskOf};
use crate::equations::{DENSITY, Equations, State, TwoPointNode, exceeds_series};
use crate::simd::{Mask, Pack, Real};

type ParametersOf<K> = <<K as Kernel>::System as Equations>::Parameters<<K as Kernel>::Real>;
type LogarithmsOf<K> = <<K as Kernel>::System as Equations>::Logarithms<<K as Kernel>::Real>;

/// Per node: the two-point parameters, their logarithms, and the square of the sound speed. Then each element's least
/// and greatest density.
pub struct NodeValues<'a> {
    packs: &'a mut [Pack],
    is_computed: bool,
    /// The split form alone does not need it.
    with_sound: bool,
    /// An ideal gas needs them only where its density or temperature varies much within an element.
    pub has_logarithms: bool,
}

impl<'a> NodeValues<'a> {
    pub fn len<K: GasKernel>(kernel: K) -> usize {
        density_range_at(kernel) + 2
    }

    /// The values are undefined until [`NodeValues::compute`].
    pub fn new(packs: &'a mut [Pack], with_sound: bool) -> Self {
        NodeValues { packs, is_computed: false, with_sound, has_logarithms: false }
    }

    /// Does nothing if that has been done.
    pub fn compute<K: GasKernel>(&mut self, kernel: K, state: &[Pack]) {
        if std::mem::replace(&mut self.is_computed, true) {
            return;
        }
        kernel.vectorised(
            #[inline(always)]
            || {
                for half in kernel.halves() {
                    self.has_logarithms |= compute_lanes(half, state, self.with_sound, self.packs);
                }
            },
        )
    }

    /// Computes the least and the greatest density alone.
    pub fn find_density_range<K: GasKernel>(&mut self, kernel: K, state: &[Pack]) {
        kernel.vectorised(
            #[inline(always)]
            || {
                let mut least = kernel.splat(f64::INFINITY);
                let mut greatest = kernel.zero();
                for node in state[..kernel.batch_len()].chunks_exact(K::VARIABLES) {
                    least = least.min(kernel.load(&node[DENSITY]));
                    greatest = greatest.max(kernel.load(&node[DENSITY]));
                }
                kernel.store_node([least, greatest], &mut self.packs[density_range_at(kernel)..], 0);
            },
        )
    }

    pub fn least_density<K: GasKernel>(&self, kernel: K) -> &Pack {
        &self.packs[density_range_at(kernel)]
    }

    #[inline(always)]
    pub fn reader<K: GasKernel>(&self, kernel: K) -> NodeReader<'_, K> {
        NodeReader { kernel, packs: &self.packs[..NodeValues::len(kernel)] }
    }
}

#[inline(always)]
fn logarithms_at<K: GasKernel>() -> usize {
    ParametersOf::<K>::LEN
}

#[inline(always)]
fn sound_at<K: GasKernel>() -> usize {
    logarithms_at::<K>() + LogarithmsOf::<K>::LEN
}

#[inline(always)]
fn width<K: GasKernel>() -> usize {
    sound_at::<K>() + 1
}

#[inline(always)]
fn density_range_at<K: GasKernel>(kernel: K) -> usize {
    kernel.nodes() * width::<K>()
}

/// Returns whether it has taken logarithms.
#[inline(always)]
fn compute_lanes<K: GasKernel>(kernel: K, state: &[Pack], with_sound: bool, packs: &mut [Pack]) -> bool {
    let gas = kernel.system();
    let state = &state[..kernel.batch_len()];
    let packs = &mut packs[..NodeValues::len(kernel)];
    let mut lowest = LogarithmsOf::<K>::filled(kernel.splat(f64::INFINITY));
    let mut highest = LogarithmsOf::<K>::filled(kernel.zero());
    for node in 0..kernel.nodes() {
        let parameters = gas.parameters(kernel.load_node(state, node));
        let values = &mut packs[node * width::<K>()..][..width::<K>()];
        kernel.store_node(parameters.values, values, 0);
        if with_sound {
            kernel.store(parameters.sound_squared, &mut values[sound_at::<K>()]);
        }
        let arguments = gas.logarithm_arguments(parameters.values);
        for k in 0..LogarithmsOf::<K>::LEN {
            lowest[k] = lowest[k].min(arguments[k]);
            highest[k] = highest[k].max(arguments[k]);
        }
    }
    kernel.store_node([lowest[DENSITY], highest[DENSITY]], &mut packs[density_range_at(kernel)..], 0);
    if !gas.needs_logarithms(lowest, highest) {
        return false;
    }

    // Logarithms of ratios keep their differences accurate in any units.
    let mut units = highest;
    for k in 0..LogarithmsOf::<K>::LEN {
        units[k] = highest[k].recip();
    }
    for node in 0..kernel.nodes() {
        let values = &mut packs[node * width::<K>()..][..width::<K>()];
        let parameters = kernel.load_node(values, 0);
        let mut ratios = gas.logarithm_arguments(parameters);
        for k in 0..LogarithmsOf::<K>::LEN {
            ratios[k] = ratios[k] * units[k];
        }
        kernel.store_node(gas.logarithms(parameters, ratios), &mut values[logarithms_at::<K>()..], 0);
    }
    true
}

/// Reads [`NodeValues`] within a kernel.
#[derive(Clone, Copy)]
pub struct NodeReader<'a, K> {
    kernel: K,
    packs: &'a [Pack],
}

impl<'a, K: GasKernel> NodeReader<'a, K> {
    #[inline(always)]
    fn values(self, node: usize) -> &'a [Pack] {
        &self.packs[node * width::<K>()..][..width::<K>()]
    }

    /// Rotated to `axis`.
    #[inline(always)]
    pub fn two_point(self, node: usize, axis: usize) -> TwoPointNode<K::Real, K::System> {
        let values = self.values(node);
        TwoPointNode {
            parameters: self.kernel.load_rotated(values, 0, axis),
            logarithms: self.kernel.load_node(&values[logarithms_at::<K>()..], 0),
        }
    }

    /// Rotated to `axis`.
    #[inline(always)]
    pub fn primitive(self, node: usize, axis: usize) -> PrimitiveOf<K> {
        self.kernel.system().primitive_from_parameters(self.kernel.load_rotated(self.values(node), 0, axis))
    }

    #[inline(always)]
    pub fn density(self, node: usize) -> K::Real {
        self.primitive(node, 0)[DENSITY]
    }

    #[inline(always)]
    pub fn pressure(self, node: usize) -> K::Real {
        self.primitive(node, 0)[K::System::PRESSURE]
    }

    #[inline(always)]
    pub fn sound_squared(self, node: usize) -> K::Real {
        self.kernel.load(&self.values(node)[sound_at::<K>()])
    }

    #[inline(always)]
    pub fn cleaning_speed(self, node: usize) -> K::Real {
        self.kernel.system().cleaning_speed(self.kernel.load_node(self.values(node), 0))
    }

    /// That of the fastest wave: sound, or with a field the cleaning.
    #[inline(always)]
    pub fn fast_squared(self, node: usize) -> K::Real {
        if const { K::System::HAS_FIELD } {
            self.cleaning_speed(node) * self.cleaning_speed(node)
        } else {
            self.sound_squared(node)
        }
    }

    #[inline(always)]
    pub fn least_density(self) -> K::Real {
        self.kernel.load(&self.packs[density_range_at(self.kernel)])
    }

    #[inline(always)]
    pub fn greatest_density(self) -> K::Real {
        self.kernel.load(&self.packs[density_range_at(self.kernel) + 1])
    }

    #[inline(always)]
    pub fn log_densities(self) -> LogDensities<'a, K> {
        let varies_much = exceeds_series(self.least_density(), self.greatest_density());
        LogDensities { nodes: self, varies_much, inverse_greatest: self.greatest_density().recip() }
    }

    /// `|Δv|²`, where each component of `Δv` is the range of the velocity's within the element.
    #[inline(always)]
    pub fn velocity_range_squared(self) -> K::Real {
        self.range_squared_over(0..self.kernel.nodes())
    }

    /// [`NodeReader::velocity_range_squared`] from the element's corners alone, which is cheaper.
    #[inline(always)]
    pub fn corner_velocity_range_squared(self) -> K::Real {
        let kernel = self.kernel;
        let node_of =
            |corner: usize| (0..K::DIM).map(|axis| (corner >> axis & 1) * kernel.stride(axis)).sum::<usize>();
        self.range_squared_over((0..1 << K::DIM).map(|corner| node_of(corner) * (kernel.n() - 1)))
    }

    #[inline(always)]
    fn range_squared_over(self, nodes: impl Iterator<Item = usize>) -> K::Real {
        let mut range = VelocityRange::none(self.kernel);
        for node in nodes {
            range.include(self.primitive(node, 0));
        }
        range.squared()
    }
}

/// `ln ρ` up to a constant of each element. Where the density varies little, logarithms may not have been taken, and
/// `ρ/ρ_max` has nearly the same differences.
#[derive(Clone, Copy)]
pub struct LogDensities<'a, K: GasKernel> {
    nodes: NodeReader<'a, K>,
    varies_much: MaskOf<K>,
    inverse_greatest: K::Real,
}

impl<K: GasKernel> LogDensities<'_, K> {
    #[inline(always)]
    pub fn at(self, node: usize) -> K::Real {
        let logarithm = self.nodes.two_point(node, 0).logarithms[DENSITY];
        self.varies_much.select(logarithm, self.nodes.density(node) * self.inverse_greatest)
    }
}
