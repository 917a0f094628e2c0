//! The gas at a time within a step, for a picture.

use crate::dg::Field;
use crate::dg::shipment::Shipment;
use crate::gas::solver::Gas;
use crate::parallel::Comm;

#[derive(Default)]
pub struct Glimpse {
    state: Field,
    fractions: Field,
}

impl Glimpse {
    /// A `share` of the way to a `later` one on the same elements.
    pub fn towards(&self, later: &Glimpse, share: f64) -> Glimpse {
        Glimpse {
            state: self.state.towards(&later.state, share),
            fractions: self.fractions.towards(&later.fractions, share),
        }
    }

    /// Of the whole mesh, from those of its `parts`. Collective.
    pub fn of_parts(comm: &Comm, shipment: &Shipment, parts: &[Glimpse]) -> Glimpse {
        let mut whole = Glimpse::default();
        shipment.apply(comm, &Vec::from_iter(parts.iter().map(|part| &part.state)), &mut whole.state);
        shipment.apply(comm, &Vec::from_iter(parts.iter().map(|part| &part.fractions)), &mut whole.fractions);
        whole
    }
}

impl Gas {
    /// Of the present state.
    pub fn glimpse(&self) -> Glimpse {
        Glimpse { state: self.state.clone(), fractions: self.scalars.fractions.clone() }
    }

    pub fn swap_with(&mut self, glimpse: &mut Glimpse) {
        std::mem::swap(&mut self.state, &mut glimpse.state);
        std::mem::swap(&mut self.scalars.fractions, &mut glimpse.fractions);
    }
}
