//! The rate of diffusion, in two sweeps (Bassi and Rebay, 1997, doi:10.1006/jcph.1996.5572):
//!
//! 1. The fall `g = -∇u` is the polynomial's. Each side of a face adds half of the *drop* `d = u_lower - u_upper` there, as a step within its
//!    outermost node. The law turns `g` into the flux `F`.
//! 2. The flux on a face is `F* = {F} + σ d`, and the rate is the weak form of `-∇·F/c`.
//!
//! The second sweep is the transpose of the first. So `L` is symmetric and never amplifies, whatever the coefficients and the mesh are.
//! The penalty `σ` is not needed for that, but it raises the order at odd degrees from `N` to `N + 1`.

use super::element::{self, Combination, FluxRows, FluxWork, Input};
use super::face_sums::{FaceSums, Operands};
use super::medium::Medium;
use super::stiffness::Stiffness;
use crate::dg::faces::{Chunk, FaceGroup};
use crate::dg::traces::TraceMap;
use crate::dg::{Basis, Field, Grid, Kernel, with_kernel, with_scratch};
use crate::equations::DiffusionLaw;
use crate::mesh::{MAX_FACES, Neighbour};
use crate::parallel::{Comm, Rows};
use crate::simd::Pack;

/// By side of the box and by unknown: whether the side holds its value. If not, it lets none of it through.
pub type Held = [[bool; 3]; MAX_FACES];

/// A law on a basis.
pub struct Operator {
    pub unknowns: usize,
    pub held: Held,
    pub stiffness: Stiffness,
    by_node: TraceMap,
    by_face: TraceMap,
    kernels: Box<dyn Sweeps>,
}

/// What the first sweep leaves for the second.
#[derive(Default)]
pub struct Fluxes {
    /// The weak form's volume term, in units of `2/h`.
    pub(super) volume: Field,
    /// Each element's part of `F*`, along the axis and as `[face][face node][unknown]`.
    pub sides: Field,
    pub(super) faces: FaceSums,
}

impl Fluxes {
    /// `F*` of a group on the boundary, once the sides are joined.
    pub fn on_boundary(&self, group: &FaceGroup) -> &[Pack] {
        self.faces.of_group(group)
    }

    /// Adds to `F*` on each face of each batch one value, which both of its elements will see. For one unknown.
    pub fn amend(&mut self, grid: &Grid, amendments: &[Pack]) {
        let faces = grid.domain().faces();
        for (place, (part, &amendment)) in
            self.sides.packs.chunks_exact_mut(grid.basis.face_nodes).zip(amendments).enumerate()
        {
            if amendment == Pack::ZERO {
                continue;
            }
            // On the boundary an element's part counts twice.
            let share_of = |leaf: u32| match grid.forest.neighbour(leaf as usize, place % faces) {
                Neighbour::Boundary => 0.5,
                Neighbour::Same(_) | Neighbour::Coarser(_) | Neighbour::Finer(_) => 1.0,
            };
            let added = amendment * Pack(grid.layout.leaf_of_slot[place / faces].map(share_of));
            part.iter_mut().for_each(|value| *value = *value + added);
        }
    }
}

/// What the first sweep may write besides the [`Fluxes`].
#[derive(Default)]
pub(super) struct Extras<'a> {
    /// `F` at all nodes, and `σd` on all faces.
    pub kept: Option<&'a mut Field>,
    /// `F·g` at each node, with the penalty's part.
    pub dissipation: Option<&'a mut Field>,
    /// `|g|²` at each node.
    pub steepness: Option<&'a mut Field>,
}

impl Operator {
    pub fn new<L: DiffusionLaw>(law: L, basis: &Basis) -> Operator {
        Operator {
            unknowns: L::VARIABLES,
            held: Held::default(),
            stiffness: Stiffness::new(L::GAIN, basis),
            by_node: TraceMap::nodal(basis, L::VARIABLES, false),
            by_face: TraceMap::by_face(basis.face_nodes, L::VARIABLES),
            kernels: with_kernel!(law, basis, boxed()),
        }
    }

    /// The first sweep. Collective.
    pub(super) fn find_fluxes(
        &self,
        comm: &Comm,
        grid: &Grid,
        input: Input,
        extras: Extras,
        fluxes: &mut Fluxes,
    ) {
        self.kernels.find_fluxes(self, comm, grid, input, extras, fluxes);
    }

    /// Finds `F*` from the sides' parts. Collective.
    pub(super) fn join_sides(&self, comm: &Comm, grid: &Grid, fluxes: &mut Fluxes) {
        self.kernels.join_sides(self, comm, grid, fluxes);
    }

    /// The second sweep, once the sides are joined.
    pub(super) fn combine(
        &self,
        grid: &Grid,
        (medium, fluxes): (&Medium, &Fluxes),
        combination: Combination,
        target: &mut Field,
    ) {
        target.reshape(grid.batches(), grid.basis.nodes * self.unknowns);
        let on_chunk = |chunk: &Chunk, rows: Rows<Pack>, ()| {
            self.kernels.combine(self, (grid, chunk), (medium, fluxes), combination, rows)
        };
        grid.faces.in_parallel(target.rows(), (), on_chunk, |(), ()| ());
    }

    /// `|∇u|²` at each node. Collective.
    pub fn steepness(
        &self,
        comm: &Comm,
        grid: &Grid,
        medium: &Medium,
        [values, outside]: [&Field; 2],
    ) -> Field {
        let mut steepness = Field::default();
        let input = Input { medium, values, outside: &[(1.0, outside)], given: None };
        let extras = Extras { steepness: Some(&mut steepness), ..Extras::default() };
        self.find_fluxes(comm, grid, input, extras, &mut Fluxes::default());
        steepness
    }

    /// Writes `F*` on the faces of a batch, like its row of the sides.
    pub fn on_faces(&self, fluxes: &Fluxes, place: (&Chunk, usize), target: &mut [Pack]) {
        self.kernels.on_faces(self, fluxes, place, target);
    }

    fn sides<'a>(&'a self, sides: &'a Field) -> Operands<'a> {
        Operands { field: sides, map: &self.by_face, upper_sign: 1.0 }
    }

    /// Beyond a side that holds a value lies the mirror image of the departure from it. Beyond any other, that of the unknown.
    fn drop_on_boundary(
        &self,
        (place, group): (usize, &FaceGroup),
        outside: &[(f64, &Field)],
        trace: &mut [Pack],
    ) {
        for (index, value) in trace.iter_mut().enumerate() {
            let departure =
                outside.iter().fold(*value, |rest, &(factor, held)| rest - held.row(place)[index] * factor);
            let is_held = self.held[usize::from(group.face)][index % self.unknowns];
            *value = if is_held { departure * (2.0 * group.outward()) } else { Pack::ZERO };
        }
    }

    fn flux_on_boundary(&self, group: &FaceGroup, own_part: &mut [Pack]) {
        for (index, value) in own_part.iter_mut().enumerate() {
            let is_held = self.held[usize::from(group.face)][index % self.unknowns];
            *value = if is_held { *value * 2.0 } else { Pack::ZERO };
        }
    }
}

fn boxed(kernel: impl Kernel<System: DiffusionLaw>) -> Box<dyn Sweeps> {
    Box::new(kernel)
}

/// The methods of an [`Operator`], for a kernel that was chosen at run time.
trait Sweeps: Send + Sync {
    fn find_fluxes(&self, _: &Operator, _: &Comm, _: &Grid, _: Input, _: Extras, _: &mut Fluxes);
    fn join_sides(&self, _: &Operator, _: &Comm, _: &Grid, _: &mut Fluxes);
    fn combine(&self, _: &Operator, _: (&Grid, &Chunk), _: (&Medium, &Fluxes), _: Combination, _: Rows<Pack>);
    fn on_faces(&self, _: &Operator, _: &Fluxes, _: (&Chunk, usize), _: &mut [Pack]);
}

impl<K: Kernel<System: DiffusionLaw>> Sweeps for K {
    fn find_fluxes(
        &self,
        operator: &Operator,
        comm: &Comm,
        grid: &Grid,
        input: Input,
        extras: Extras,
        Fluxes { volume, sides, faces }: &mut Fluxes,
    ) {
        let kernel = *self;
        let values = Operands { field: input.values, map: &operator.by_node, upper_sign: -1.0 };
        faces.find(kernel, comm, grid, values, &|index, group, trace| {
            operator.drop_on_boundary((index, group), input.outside, trace)
        });

        let rows = [
            rows_of(grid, Some(volume), kernel.batch_len()),
            rows_of(grid, Some(sides), element::faces_len(kernel)),
            rows_of(grid, extras.kept, element::fluxes_len(kernel)),
            rows_of(grid, extras.dissipation, kernel.nodes()),
            rows_of(grid, extras.steepness, kernel.nodes()),
        ];
        let work = FluxWork { grid, input, values, drops: faces };
        let on_chunk = |chunk: &Chunk, mut rows: [Rows<Pack>; 5], ()| {
            with_scratch(element::fluxes_len(kernel), |scratch| {
                for (row, batch) in chunk.batches.clone().enumerate() {
                    let [volume, sides, kept, dissipation, steepness] =
                        rows.each_mut().map(|rows| rows.row(row));
                    let rows = FluxRows { volume, sides, kept, dissipation, steepness };
                    element::find_fluxes(kernel, &work, (chunk, batch), rows, scratch);
                }
            })
        };
        grid.faces.in_parallel(rows, (), on_chunk, |(), ()| ());
    }

    fn join_sides(&self, operator: &Operator, comm: &Comm, grid: &Grid, fluxes: &mut Fluxes) {
        let sides = operator.sides(&fluxes.sides);
        fluxes.faces.find(*self, comm, grid, sides, &|_, group, part| operator.flux_on_boundary(group, part));
    }

    fn combine(
        &self,
        operator: &Operator,
        (grid, chunk): (&Grid, &Chunk),
        (medium, fluxes): (&Medium, &Fluxes),
        combination: Combination,
        mut targets: Rows<Pack>,
    ) {
        with_scratch(element::faces_len(*self), |on_faces| {
            for (row, batch) in chunk.batches.clone().enumerate() {
                self.on_faces(operator, fluxes, (chunk, batch), on_faces);
                let terms = [fluxes.volume.row(batch), on_faces, medium.inverse_capacities.row(batch)];
                element::combine(*self, (grid, batch), terms, combination, targets.row(row));
            }
        })
    }

    fn on_faces(&self, operator: &Operator, fluxes: &Fluxes, place: (&Chunk, usize), target: &mut [Pack]) {
        self.vectorised(
            #[inline(always)]
            || fluxes.faces.of_batch::<K, true>(*self, operator.sides(&fluxes.sides), place, target),
        )
    }
}

/// Those of an absent field are empty.
fn rows_of<'a>(grid: &Grid, field: Option<&'a mut Field>, width: usize) -> Rows<'a, Pack> {
    let Some(field) = field else { return Rows::new(&mut [], 0) };
    field.reshape(grid.batches(), width);
    field.rows()
}
