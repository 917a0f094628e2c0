//! Integrals of formulas over the subcells of an element, however rough the formulas are.
//!
//! Gauss's rule is trusted on a box only if the formulas' bounds show that nothing hides between its points. Other
//! boxes are halved, the worst first. Equal boxes are treated alike, so symmetric formulas give symmetric integrals.

use crate::dg::grid::{Grid, Space};
use crate::dg::quadrature::Rule;
use crate::formula::{Bounds, Extent, Formulas, Interval, Order, Points};
use crate::mesh::Cell;
use crate::simd::{LANES, Pack};
use std::rc::Rc;

/// Gauss points per direction, on part of a subcell and on a whole element.
const PIECE_POINTS: usize = 3;
const ELEMENT_POINTS: usize = 4;
/// A formula is smooth on a box if its rough part is below this share of its smooth variation.
const SMOOTH_SHARE: f64 = 0.03;
/// The error of an element's integral that is of no concern, as a share of the formula's scale.
pub const NEGLIGIBLE: f64 = 1e-4;
/// In place of an infinite bound, so that a pole does not take all the boxes.
const MOST_HIDDEN: f64 = 1e12;
/// One round halves the boxes whose error, along the axes whose error, is at least this share of the worst.
const ROUND_SHARE: f64 = 0.3;
/// The boxes that an element may always add, per node.
const BOXES_PER_NODE: usize = 4;
/// Enough to find a point, at any degree.
const BOXES_FOR_MEANS: usize = 128;
/// Those that all elements share, in 2D and in 3D.
const SHARED_BOXES: [f64; 2] = [3e4, 2e5];
/// Errors that add up to less than this share of the whole integral leave some of those unused.
const FULL_CLAIM: f64 = 0.1;
/// Noise shows most of its range in boxes of this share of an element's side.
const NOISE_PROBE: f64 = 1.0 / 16.0;

/// How much a formula may hide from samples in a box, as a share of its `scale`.
pub fn hidden(bounds: &Bounds, scale: f64) -> f64 {
    let variation = bounds.variation;
    if variation.rough <= SMOOTH_SHARE * variation.smooth() && variation.rough.is_finite() {
        return 0.0;
    }
    (variation.rough / scale).min(MOST_HIDDEN)
}

/// The most that any output may hide, as a share of its entry of `scales`.
pub fn most_hidden(formulas: &Formulas, extent: &Extent, scales: &[f64]) -> f64 {
    formulas.with_bounds(extent, |outputs| worst_hidden(outputs, scales))
}

fn worst_hidden(outputs: &[Bounds], scales: &[f64]) -> f64 {
    outputs.iter().zip(scales).map(|(bounds, &scale)| hidden(bounds, scale)).fold(0.0, f64::max)
}

/// Part of a subcell.
#[derive(Clone)]
pub struct Piece {
    pub node: usize,
    pub space: Space,
    /// Of the subcell.
    pub share: f64,
    /// About the largest error of Gauss's rule, as a share of the element's scale.
    error: f64,
    /// Shorter formulas that will do for it, if there are any.
    formulas: Option<Rc<Formulas>>,
}

/// Gauss's rule on the box from -1 to 1.
struct BoxRule {
    /// As `[axis][point]`. The last pack of each axis is filled up with its first points.
    offsets: Vec<Pack>,
    shares: Vec<f64>,
}

impl BoxRule {
    fn new(dim: usize, count: usize) -> BoxRule {
        let gauss = Rule::gauss(count);
        let shares = gauss.shares(dim);
        let points = &gauss.points;
        let along = |axis: u32| {
            let pack = move |first: usize| {
                Pack(std::array::from_fn(|lane| points[(first + lane) / count.pow(axis) % count]))
            };
            (0..shares.len()).step_by(LANES).map(pack)
        };
        BoxRule { offsets: (0..dim as u32).flat_map(along).collect(), shares }
    }
}

/// What a box is.
#[derive(Clone, Copy)]
pub enum Size {
    Piece,
    Element,
}

pub struct Cubature<'a> {
    grid: &'a Grid,
    formulas: &'a Formulas,
    time: f64,
    on_piece: BoxRule,
    on_element: BoxRule,
    coordinates: Vec<Pack>,
    results: Vec<Pack>,
    at_point: Vec<f64>,
    registers: Vec<Pack>,
}

impl<'a> Cubature<'a> {
    pub fn new(grid: &'a Grid, formulas: &'a Formulas, time: f64) -> Self {
        Cubature {
            grid,
            formulas,
            time,
            coordinates: Default::default(),
            results: Vec::new(),
            at_point: vec![0.0; formulas.outputs()],
            registers: Vec::new(),
            on_piece: BoxRule::new(grid.basis.dim, PIECE_POINTS),
            on_element: BoxRule::new(grid.basis.dim, ELEMENT_POINTS),
        }
    }

    /// Calls `visit` with the share and the outputs of each Gauss point of a box.
    pub fn sample(&mut self, size: Size, space: &Space, visit: impl FnMut(f64, &[f64])) {
        self.sample_with(self.formulas, size, space, visit);
    }

    /// Likewise for a piece.
    pub fn sample_piece(&mut self, piece: &Piece, visit: impl FnMut(f64, &[f64])) {
        self.sample_with(
            piece.formulas.as_deref().unwrap_or(self.formulas),
            Size::Piece,
            &piece.space,
            visit,
        );
    }

    fn sample_with(
        &mut self,
        formulas: &Formulas,
        size: Size,
        space: &Space,
        mut visit: impl FnMut(f64, &[f64]),
    ) {
        let rule = match size {
            Size::Piece => &self.on_piece,
            Size::Element => &self.on_element,
        };
        let count = rule.offsets.len() / self.grid.basis.dim;
        self.coordinates.clear();
        for (offsets, side) in rule.offsets.chunks_exact(count).zip(space) {
            self.coordinates
                .extend(offsets.iter().map(|&offset| offset * (side.width() / 2.0) + side.centre()));
        }
        self.results.resize(count * formulas.outputs(), Pack::ZERO);
        self.registers.resize(self.registers.len().max(formulas.scratch_packs()), Pack::ZERO);
        let points = Points { count, position: &self.coordinates, state: &[], time: self.time };
        formulas.evaluate_packs(points, Order::ByPoint, &mut self.results, &mut self.registers);
        for (shares, results) in rule.shares.chunks(LANES).zip(self.results.chunks_exact(formulas.outputs()))
        {
            for (lane, &share) in shares.iter().enumerate() {
                self.at_point.iter_mut().zip(results).for_each(|(value, pack)| *value = pack.0[lane]);
                visit(share, &self.at_point);
            }
        }
    }

    /// The most that any output may hide from samples in a box, as a share of its entry of `scales`.
    pub fn hidden_in(&self, space: Space, scales: &[f64]) -> f64 {
        most_hidden(self.formulas, &Extent::across(space, self.time), scales)
    }

    /// If all that an element hides is noise, which no number of boxes would resolve: the output with the most, and the
    /// width of its range as a share of its scale.
    pub fn noise_in(&self, cell: Cell, scales: &[f64]) -> Option<(usize, f64)> {
        let space = self.grid.interior(cell);
        let whole = self.formulas.with_bounds(&Extent::across(space, self.time), <[Bounds]>::to_vec);
        let is_rough = |&output: &usize| hidden(&whole[output], scales[output]) > NEGLIGIBLE;
        let rough: Vec<usize> = (0..whole.len()).filter(is_rough).collect();
        let is_noisy_at = |probe: usize| {
            let mut small = space;
            for axis in 0..self.grid.basis.dim {
                let offset = [0.0, -0.3, 0.3][probe / 3usize.pow(axis as u32) % 3];
                let side = space[axis].width();
                small[axis] =
                    Interval::around(space[axis].centre() + offset * side, NOISE_PROBE * side / 2.0);
            }
            self.formulas.with_bounds(&Extent::across(small, self.time), |outputs| {
                rough.iter().all(|&output| outputs[output].range.width() > whole[output].range.width() / 2.0)
            })
        };
        if !(0..3usize.pow(self.grid.basis.dim as u32)).all(is_noisy_at) {
            return None;
        }
        let widths = rough.into_iter().map(|output| (output, whole[output].range.width() / scales[output]));
        widths.max_by(|a, b| a.1.total_cmp(&b.1))
    }

    /// How many boxes an element may add. A *claim* is what an element may hide, as a share of the integral over the
    /// whole mesh, but at most 1.
    pub fn budget(&self, claim: f64, all_claims: f64) -> usize {
        let basis = &self.grid.basis;
        let shared = SHARED_BOXES[basis.dim - 2] * claim / all_claims.max(FULL_CLAIM);
        // Rounded coarsely, so that the round-off in equal claims does not count.
        (BOXES_PER_NODE * basis.nodes).max((shared as usize).next_power_of_two() / 2)
    }

    /// Enough for an element's means, whatever the other elements need.
    pub fn budget_for_means(&self) -> usize {
        BOXES_FOR_MEANS.max(BOXES_PER_NODE * self.grid.basis.nodes)
    }

    /// Cuts an element's subcells into boxes for [`Cubature::sample`], by at most `budget` more than there are nodes.
    pub fn pieces(&self, cell: Cell, scales: &[f64], budget: usize) -> Vec<Piece> {
        let whole = self.piece(0, self.grid.interior(cell), 1.0, scales, &None).formulas;
        let subcell = |node| self.piece(node, self.grid.subcell(cell, node), 1.0, scales, &whole);
        self.cut((0..self.grid.basis.nodes).map(subcell).collect(), scales, budget)
    }

    fn cut(&self, mut pieces: Vec<Piece>, scales: &[f64], budget: usize) -> Vec<Piece> {
        let most = pieces.len() + budget;
        while pieces.iter().map(|piece| piece.error).sum::<f64>() > NEGLIGIBLE {
            let worst = pieces.iter().map(|piece| piece.error).fold(0.0, f64::max);
            let mut next = Vec::with_capacity(2 * pieces.len());
            for piece in &pieces {
                if piece.error < ROUND_SHARE * worst {
                    next.push(piece.clone());
                } else {
                    self.halve(piece, scales, &mut next);
                }
            }
            // A round is taken whole or not at all, since its order has no meaning.
            if next.len() > most {
                break;
            }
            pieces = next;
        }
        pieces
    }

    /// Per output, the means of `f` and of `|f|` over an element, to about a percent.
    pub fn means(&mut self, cell: Cell, scales: &[f64]) -> Vec<(f64, f64)> {
        let whole = self.grid.interior(cell);
        if self.hidden_in(whole, scales) <= NEGLIGIBLE {
            let mut means = vec![(0.0, 0.0); self.formulas.outputs()];
            self.sample(Size::Element, &whole, |share, outputs| add_to_means(share, outputs, &mut means));
            return means;
        }
        let node_shares = &self.grid.basis.node_shares;
        let pieces = self.pieces(cell, scales, self.budget_for_means());
        self.means_over(&pieces, node_shares)
    }

    /// Likewise over one of its faces.
    pub fn means_on_face(&mut self, cell: Cell, face: usize, scales: &[f64]) -> Vec<(f64, f64)> {
        let basis = &self.grid.basis;
        let axis = face / 2;
        let part_of_face = |index: usize| {
            let mut space = self.grid.subcell(cell, basis.node_on_face(face, index));
            space[axis] = self.grid.face_of(cell, face)[axis];
            self.piece(index, space, 1.0, scales, &None)
        };
        let pieces = self.cut((0..basis.face_nodes).map(part_of_face).collect(), scales, BOXES_FOR_MEANS);
        self.means_over(&pieces, &basis.face_shares)
    }

    /// Each node has its share of the whole.
    fn means_over(&mut self, pieces: &[Piece], node_shares: &[f64]) -> Vec<(f64, f64)> {
        let mut means = vec![(0.0, 0.0); self.formulas.outputs()];
        for piece in pieces {
            let of_whole = piece.share * node_shares[piece.node];
            self.sample_piece(piece, |share, outputs| add_to_means(of_whole * share, outputs, &mut means));
        }
        means
    }

    /// `around` are the shorter formulas of a box that holds it.
    fn piece(
        &self,
        node: usize,
        space: Space,
        share: f64,
        scales: &[f64],
        around: &Option<Rc<Formulas>>,
    ) -> Piece {
        let so_far = around.as_deref().unwrap_or(self.formulas);
        let (hidden, shorter) =
            so_far.pruned(&Extent::across(space, self.time), |outputs| worst_hidden(outputs, scales));
        let formulas = shorter.map(Rc::new).or_else(|| around.clone());
        let round_off = self.grid.domain().round_off();
        let can_be_halved = space.iter().all(|side| side.width() == 0.0 || side.width() > round_off);
        let hidden = if can_be_halved { hidden } else { 0.0 };
        // All subcells count alike, so that what is constant along an axis stays so.
        Piece { node, space, share, error: hidden * share / self.grid.basis.nodes as f64, formulas }
    }

    /// Appends the parts of a piece that is halved along its roughest axes.
    fn halve(&self, piece: &Piece, scales: &[f64], parts: &mut Vec<Piece>) {
        let dim = self.grid.basis.dim;
        let formulas = piece.formulas.as_deref().unwrap_or(self.formulas);
        let mut hidden = [0.0; 3];
        for axis in 0..dim {
            hidden[axis] = most_hidden(formulas, &Extent::along(axis, piece.space, self.time), scales);
        }
        let worst = hidden.into_iter().fold(0.0, f64::max);
        let axes: Vec<usize> = (0..dim).filter(|&axis| hidden[axis] >= ROUND_SHARE * worst).collect();
        let count = 1 << axes.len();
        for part in 0..count {
            let mut space = piece.space;
            for (bit, &axis) in axes.iter().enumerate() {
                let end = if part >> bit & 1 == 0 { space[axis].low } else { space[axis].high };
                space[axis] = Interval::between(end, space[axis].centre());
            }
            parts.push(self.piece(
                piece.node,
                space,
                piece.share / f64::from(count),
                scales,
                &piece.formulas,
            ));
        }
    }
}

fn add_to_means(share: f64, outputs: &[f64], means: &mut [(f64, f64)]) {
    for ((mean, magnitude), value) in means.iter_mut().zip(outputs) {
        *mean += share * value;
        *magnitude += share * value.abs();
    }
}
