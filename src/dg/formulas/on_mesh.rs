//! Formulas that are evaluated at the nodes again and again. What depends on position alone is kept with the mesh.

use crate::dg::field::Field;
use crate::dg::grid::Grid;
use crate::dg::scratch::with_scratch;
use crate::dg::shipment::Shipment;
use crate::formula::{Formulas, Order, Points, Split};
use crate::parallel::{Comm, threads};
use crate::simd::Pack;

pub struct OnMesh {
    formulas: Split,
    /// Per batch, as `[value][node]`; or the outputs themselves, if they are [`OnMesh::fixed`].
    kept: Field,
    /// The [`Grid::serial`] that those belong to.
    mesh: Option<u64>,
    keeps_outputs: bool,
}

impl OnMesh {
    /// It must [`OnMesh::adopt`] a mesh before it is evaluated.
    pub fn new(formulas: &Split) -> OnMesh {
        OnMesh { formulas: formulas.clone(), kept: Field::default(), mesh: None, keeps_outputs: false }
    }

    /// Likewise, but if the formulas depend on position alone, it keeps their outputs, ready to be read.
    pub fn keeping_outputs(formulas: &Split) -> OnMesh {
        let keeps_outputs = !formulas.whole.depends_on_time() && !formulas.whole.depends_on_state();
        OnMesh { keeps_outputs, ..OnMesh::new(formulas) }
    }

    /// The same formulas, on no mesh yet.
    pub fn blank(&self) -> OnMesh {
        OnMesh { keeps_outputs: self.keeps_outputs, ..OnMesh::new(&self.formulas) }
    }

    /// A batch's `[node][output]`, if those are kept.
    #[inline]
    pub fn fixed(&self, batch: usize) -> Option<&[Pack]> {
        self.keeps_outputs.then(|| self.kept.row(batch))
    }

    pub fn formulas(&self) -> &Formulas {
        &self.formulas.whole
    }

    /// Does nothing if the mesh is the same as before.
    pub fn adopt(&mut self, grid: &Grid) {
        if self.mesh.replace(grid.serial) == Some(grid.serial) {
            return;
        }
        let Split { whole, steady, .. } = &self.formulas;
        let steady = if self.keeps_outputs { whole } else { steady };
        let order = if self.keeps_outputs { Order::ByPoint } else { Order::ByOutput };
        let nodes = grid.basis.nodes;
        self.kept.reshape(grid.batches(), nodes * steady.outputs());
        if steady.outputs() == 0 {
            return;
        }
        threads::for_each(grid.batches(), grid.grain(), self.kept.rows(), |batches, mut rows| {
            with_scratch(grid.basis.dim * nodes + steady.scratch_packs(), |scratch| {
                let (position, scratch) = scratch.split_at_mut(grid.basis.dim * nodes);
                for (row, batch) in batches.enumerate() {
                    grid.node_positions(&grid.cells(batch), grid.inset(whole), position);
                    let points = Points { count: nodes, position, state: &[], time: 0.0 };
                    steady.evaluate_packs(points, order, rows.row(row), scratch);
                }
            });
        });
    }

    /// Likewise for a part of the mesh of the `whole`, which spares the evaluation. Collective.
    pub fn adopt_part(&mut self, comm: &Comm, grid: &Grid, shipment: &Shipment, whole: &OnMesh) {
        self.mesh = Some(grid.serial);
        shipment.apply(comm, &[&whole.kept], &mut self.kept);
    }

    /// What stands for the position of a batch's nodes.
    pub fn kept(&self, batch: usize) -> &[Pack] {
        self.kept.row(batch)
    }

    /// Writes `[node][output]` of a batch whose `state` is `[variable][node]`.
    pub fn evaluate(&self, grid: &Grid, batch: usize, time: f64, state: &[Pack], values: &mut [Pack]) {
        debug_assert_eq!(self.mesh, Some(grid.serial));
        if let Some(fixed) = self.fixed(batch) {
            return values[..fixed.len()].copy_from_slice(fixed);
        }
        self.evaluate_at(Points { count: grid.basis.nodes, position: self.kept(batch), state, time }, values);
    }

    /// Likewise at any points, whose position is what [`OnMesh::kept`] has for them.
    pub fn evaluate_at(&self, points: Points, values: &mut [Pack]) {
        let varying = &self.formulas.varying;
        with_scratch(varying.scratch_packs(), |scratch| {
            varying.evaluate_packs(points, Order::ByPoint, values, scratch)
        });
    }
}
