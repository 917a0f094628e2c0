//! Filling in the summary. It is done in parts, so that a failed run still reports all that it can.

use super::summary::{
    Conservation, Diffusion, Errors, GravityWork, Magnetic, Positivity, SinkSummary, Status, Summary, Totals,
};
use crate::error::Result;
use crate::gas::Diagnostics;
use crate::gravity::Statistics;
use crate::parallel::threads;
use crate::simd::Isa;
use crate::simulation::amr::workload::Work;
use crate::simulation::memory::system;
use crate::simulation::state::Simulation;
use crate::simulation::stepping::stopping::Stop;
use crate::sinks::Sink;
use std::collections::BTreeMap;
use xxhash_rust::xxh3::xxh3_64;

impl Simulation<'_> {
    /// All that is known before gravity is solved for the last state. Collective.
    pub fn summarise(&mut self, stop: Option<Stop>, work: &Work) -> Summary {
        let parallel = work.over_ranks(self.comm);
        let work = work.by_level_and_class(self.comm);
        let sums = self.clock.ledger.sums;
        let checksum = self.checksum();
        let counts = self.safeguard_counts();
        let positivity = Positivity {
            retries: self.clock.retries,
            dropped_cycles: self.clock.dropped_cycles,
            floor_mass: sums.floor_mass,
            floor_energy: sums.floor_energy,
            cold_energy: sums.cold_energy,
            clipped_scalars: sums.clipped_scalars,
            blended_share: counts.blended_lines as f64 / counts.lines.max(1) as f64,
            scaled_elements: counts.scaled_elements,
            heated_elements: counts.heated_elements,
            cold_elements: counts.cold_elements,
            raised_mortars: counts.raised_mortars,
        };
        Summary {
            status: if stop.is_some() { Status::Stopped } else { Status::Finished },
            stop_reason: stop.map(|stop| stop.reason().into()),
            error: None,
            steps: self.clock.step,
            time: self.clock.time,
            elements: self.elements,
            ranks: self.comm.size(),
            threads: threads::count(),
            simd: Isa::chosen().name().into(),
            checksum,
            totals: None,
            conservation: None,
            extrema: BTreeMap::new(),
            errors: None,
            gravity: self
                .gravity
                .as_ref()
                .map(|gravity| gravity_work(&gravity.statistics, self.clock.ledger.shared_energy)),
            positivity: self.preserves_positivity().then_some(positivity),
            magnetic: self.gas.as_ref().and_then(|gas| gas.settings.magnetic_units()).map(|units| Magnetic {
                added_field: sums.added_field.map(|added| added * units.unit()),
                withheld_mass: sums.withheld_mass,
            }),
            diffusion: self.has_diffusion().then(|| Diffusion {
                viscous_heat: sums.viscous_heat,
                resistive_heat: sums.resistive_heat,
                node_stages: counts.diffusion_sweeps.saturating_mul(self.grid.basis.nodes as u64),
            }),
            sinks: self.sinks.as_ref().map(|sinks| self.describe_sinks(sinks.present())),
            escaped_sinks: self
                .sinks
                .as_ref()
                .map_or(Vec::new(), |sinks| self.describe_sinks(&sinks.population.escaped)),
            seconds: self.timers.seconds(),
            parallel,
            node_stages: work.iter().map(|share| share.node_stages).sum(),
            work,
            peak_memory_bytes: 0,
        }
    }

    pub fn conservation(&self) -> Option<Conservation> {
        let errors = self.clock.ledger.relative_errors();
        Some(Conservation {
            energy: self.gas.as_ref()?.has_energy().then_some(errors.energy),
            momentum: errors.momentum,
            angular_momentum: errors.angular_momentum,
        })
    }

    fn describe_sinks(&self, list: &[Sink]) -> Vec<SinkSummary> {
        let describe = |sink: &Sink| SinkSummary {
            id: sink.id,
            mass: sink.mass,
            position: sink.position.to_array(),
            velocity: sink.velocity.to_array(),
            spin: sink.spin.to_array(),
            born: sink.born,
            share: self.sinks.as_ref().map_or(1.0, |sinks| sinks.share_of(sink)),
            given_mass: sink.given.mass,
            given_momentum: sink.given.momentum,
            given_energy: sink.given.energy,
        };
        list.iter().map(describe).collect()
    }

    /// Adds the gas's totals and extrema, with the `potential` energy if it is known. Collective.
    pub fn describe_gas(&self, diagnostics: &Diagnostics, potential: Option<f64>, summary: &mut Summary) {
        let Some(gas) = &self.gas else { return };
        let mut scalars = BTreeMap::new();
        for (index, scalar) in gas.settings.scalars.iter().enumerate() {
            let content = gas.scalars.content(self.comm, &self.grid, gas.state(), index);
            scalars.insert(scalar.name.clone(), content.total);
            summary.extrema.insert(scalar.name.clone(), content.extrema);
        }
        let is_driven = gas.settings.turbulence.as_ref().is_some_and(|turbulence| turbulence.power > 0.0);
        let escaped: f64 = summary.escaped_sinks.iter().map(|sink| sink.share * sink.mass).sum();
        summary.totals = Some(Totals {
            mass: diagnostics.mass,
            momentum: diagnostics.momentum[..self.components()].to_vec(),
            energy: diagnostics.energy(),
            kinetic: diagnostics.kinetic,
            internal: diagnostics.internal,
            magnetic: gas.variables.has_field.then_some(diagnostics.magnetic),
            potential,
            mass_outflow: self.clock.ledger.sums.mass_outflow + escaped,
            external: gas.settings.external.is_some().then_some(diagnostics.external),
            driving_energy: is_driven.then_some(self.clock.ledger.driving_energy),
            scalars,
        });
        summary.extrema.insert("rho".into(), diagnostics.rho);
        summary.extrema.insert("p".into(), diagnostics.p);
    }

    /// Adds the potential's extrema and the error norms. Gravity must be solved for the present state.
    /// Collective.
    pub fn describe_solution(&self, summary: &mut Summary) -> Result<()> {
        let mut errors = Errors::default();
        self.add_gas_errors(&mut errors)?;
        self.add_scalar_errors(&mut errors)?;
        if let Some(gravity) = &self.gravity {
            let extrema = gravity.field().extrema(self.comm, self.grid.basis.dim + 1);
            summary.extrema.insert("phi".into(), extrema.map(|phi| phi + gravity.offset()));
        }
        self.add_gravity_errors(&mut errors)?;
        if !errors.l2.is_empty() {
            summary.errors = Some(errors);
        }
        Ok(())
    }

    /// Adds the memory and the time, which are known only at the very end. Collective.
    pub fn close_summary(&mut self, summary: &mut Summary) {
        let [peak_bytes] = self.comm.max([system::peak_bytes()]);
        summary.peak_memory_bytes = peak_bytes as u64;
        summary.seconds = self.timers.seconds();
    }

    /// The wrapping sum of the elements' and the sinks' hashes, which depends on neither order nor partition. Collective.
    fn checksum(&self) -> String {
        let mut words = Vec::new();
        let mut sum = 0u64;
        for (leaf, &slot) in self.grid.forest.leaves.iter().zip(&self.grid.layout.slot_of_leaf) {
            words.clear();
            words.push(leaf.key);
            words.push(u64::from(leaf.level));
            for part in self.solution() {
                let values = part.field.element(slot as usize).take(part.values_per_element);
                words.extend(values.map(f64::to_bits));
            }
            sum = sum.wrapping_add(xxh3_64(bytemuck::cast_slice(&words)));
        }
        sum = self.comm.sum(sum);
        for sink in self.sinks.iter().flat_map(|sinks| sinks.present()) {
            let vectors = [sink.position, sink.velocity, sink.spin].map(|vector| vector.to_array());
            sum = sum.wrapping_add(xxh3_64(bytemuck::cast_slice(
                &[&[sink.mass], vectors.as_flattened()].concat(),
            )));
        }
        format!("{sum:016x}")
    }
}

fn gravity_work(statistics: &Statistics, shared_energy: f64) -> GravityWork {
    let Statistics { solves, iterations, predictions, histogram, relative_residual } = statistics.clone();
    GravityWork { solves, iterations, predictions, shared_energy, histogram, relative_residual }
}
