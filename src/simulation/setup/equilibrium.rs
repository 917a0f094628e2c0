//! Keeping `gas.equilibrium` in step with the mesh, and telling the user if it is none.

use crate::config::{self, Config};
use crate::dg::transfer::Transfer;
use crate::error::{Error, Result};
use crate::gas::{BadNode, Potential};
use crate::gravity::Density;
use crate::simulation::state::Simulation;

/// Of the terms of the equations, the share that may fail to cancel without a warning.
const LARGEST_UNSTEADINESS: f64 = 0.02;

/// What the run's solver of gravity is made with.
pub fn solver_settings(config: &Config) -> Option<config::Gravity> {
    let whole = config.gravity.as_ref()?;
    Some(if has_base(config) { whole.for_departure() } else { whole.clone() })
}

/// Whether gravity is solved for the departure from the equilibrium. Nothing stays steady in a field that changes.
fn has_base(config: &Config) -> bool {
    let has_equilibrium = config.gas.as_ref().is_some_and(|gas| gas.equilibrium.is_some());
    has_equilibrium && config.gravity.as_ref().is_some_and(|gravity| !gravity.depends_on_time())
}

impl Simulation<'_> {
    /// On the first mesh of a run or a restart. Collective.
    pub fn establish_equilibrium(&mut self) -> Result<()> {
        let Some(gas) = &mut self.gas else { return Ok(()) };
        let bad_node = gas.sample_equilibrium(&self.grid);
        self.balance(bad_node, true).map_err(|error| Error::Input(error.to_string()))
    }

    /// Once gas and gravity are on a new mesh. Collective.
    pub fn transfer_equilibrium(&mut self, transfer: &Transfer) -> Result<()> {
        let Some(gas) = &mut self.gas else { return Ok(()) };
        let (energy, bad_node) = gas.transfer_equilibrium(self.comm, &self.grid, transfer);
        self.clock.ledger.remesh_energy += energy;
        self.balance(bad_node, false).map_err(|error| Error::Failed(format!("{}: {error}", self.clock)))
    }

    /// Stores the residual of an equilibrium that has been sampled, perhaps with a `bad_node`. Collective.
    fn balance(&mut self, bad_node: Option<BadNode>, is_judged: bool) -> Result<()> {
        let Some(gas) = self.gas.as_ref().filter(|gas| gas.settings.equilibrium.is_some()) else {
            return Ok(());
        };
        if let Some(bad_node) = self.first_bad_node(bad_node) {
            return Err(Error::Failed(format!(
                "gas.equilibrium is not finite, or its density or pressure is not positive, at {}",
                self.describe_position(bad_node)
            )));
        }

        let mut base = None;
        if let (Some(gravity), Some(whole), Some(field)) =
            (&mut self.gravity, &self.config.gravity, gas.equilibrium_state())
        {
            let density = Density { field, variables: gas.variables.conserved };
            base = Some(
                gravity
                    .solve_base(whole, self.comm, &self.grid, density)?
                    .ok_or_else(|| self.not_finite())?,
            );
        }
        let potential = base.as_ref().map(|base| Potential {
            field: &base.field,
            midway: None,
            offset: base.offset,
            background: base.background,
        });
        let stepping = self.stepping();
        let bad_node =
            self.gas.as_mut().and_then(|gas| gas.store_residual(self.comm, &self.grid, potential, stepping));
        if let Some(bad_node) = self.first_bad_node(bad_node) {
            let position = self.describe_position(bad_node);
            return Err(Error::Failed(format!(
                "the sources are not finite for gas.equilibrium at {position}"
            )));
        }
        if is_judged {
            self.warn_if_unsteady(potential);
        }
        if let (Some(gravity), Some(base)) = (&mut self.gravity, base)
            && has_base(self.config)
        {
            gravity.set_base(&self.grid, base);
        }
        Ok(())
    }

    /// Collective.
    fn warn_if_unsteady(&self, potential: Option<Potential>) {
        let Some(found) =
            self.gas.as_ref().and_then(|gas| gas.unsteadiness(self.comm, &self.grid, potential))
        else {
            return;
        };
        if found.share > LARGEST_UNSTEADINESS
            && let Some(worst) = self.first_bad_node(found.worst)
        {
            log::warn!(
                "gas.equilibrium is not steady on this mesh: {:.0}% of its forces and fluxes do not cancel, most of all near {}. \
                 It is held all the same, as if by a force that nothing exerts; correct it, or raise {}",
                100.0 * found.share,
                self.describe_position(worst),
                self.key_of_finest_level()
            );
        } else if let Some(pushed) = self.first_bad_node(found.most_pushed) {
            log::warn!(
                "gas.equilibrium is not steady near {}, where its forces or its heating do not cancel. It is held all the same, so \
                 whatever is meant to disturb it must start from zero at t = 0",
                self.describe_position(pushed)
            );
        }
    }
}
