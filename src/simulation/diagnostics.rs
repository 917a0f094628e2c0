//! The numbers that a run reports about its state.

use super::{
    Errors, GravityWork, Parallel, PerRank, Positivity, Seconds, Simulation, Status, Summary, Totals, memory,
};
use crate::dg::{Field, Norms};
use crate::error::{Error, Result};
use crate::formula::Formulas;
use crate::gas::Survey;
use crate::parallel::{ExactSum, Traffic, threads};
use crate::simd::{Isa, Pack};

/// What the time loop has cost so far.
#[derive(Default)]
pub struct Workload {
    pub node_stages: u64,
    /// Summed over the steps: this rank's modelled cost, and the busiest rank's.
    pub own_cost: f64,
    pub peak_cost: f64,
    pub traffic: Traffic,
}

impl Simulation<'_> {
    /// The solution's fields, each with the number of its values per element.
    pub(super) fn fields(&self) -> impl Iterator<Item = (&'static str, &Field, usize)> {
        let gas = self.gas.as_ref().map(|gas| ("gas", &gas.state, self.grid.basis.nodes * gas.model.vars));
        gas.into_iter()
            .chain(self.gravity.as_ref().map(|gravity| ("gravity", &gravity.state, gravity.state.width)))
    }

    /// The wrapping sum of the elements' hashes.
    fn checksum(&self) -> String {
        let (mut words, mut sum) = (Vec::new(), 0u64);
        for (leaf, &slot) in self.grid.forest.leaves.iter().zip(&self.grid.layout.slot_of_leaf) {
            words.clear();
            words.extend([leaf.key, leaf.level.into()]);
            self.fields().for_each(|(_, field, len)| {
                words.extend(field.element(slot as usize).take(len).map(f64::to_bits))
            });
            sum = sum.wrapping_add(xxhash_rust::xxh3::xxh3_64(bytemuck::cast_slice(&words)));
        }
        format!("{:016x}", self.comm.sum(sum))
    }

    /// The mass that has left, and the energy that the floor has added, since the start of the run.
    pub(super) fn balance_sheet(&self) -> [f64; 2] {
        let [outflow, floor] = ExactSum::totals(self.comm, [self.sums.outflow, self.sums.floor_energy]);
        [self.clock.mass_outflow + outflow, self.clock.floor_energy + floor]
    }

    /// All that is known before gravity is solved for the last state.
    pub(super) fn summarise(&mut self, status: Status, workload: &Workload) -> Summary {
        let (comm, traffic) = (self.comm, workload.traffic);
        let per_rank = |value: f64| {
            let mut sum = ExactSum::default();
            sum.add(value);
            PerRank { mean: ExactSum::totals(comm, [sum])[0] / comm.size() as f64, max: comm.max([value])[0] }
        };
        let mean_cost = per_rank(workload.own_cost).mean;
        let parallel = Parallel {
            waiting_seconds: per_rank(traffic.waiting_seconds),
            load_imbalance: if mean_cost > 0.0 { workload.peak_cost / mean_cost } else { 1.0 },
            messages: per_rank(traffic.messages as f64),
            bytes: per_rank(traffic.bytes as f64),
            collectives: traffic.collectives,
        };
        let gravity = self.gravity.as_ref().map(|gravity| {
            let crate::gravity::Statistics { solves, iterations, histogram, relative_residual } =
                gravity.statistics.clone();
            GravityWork { solves, iterations, histogram, relative_residual }
        });
        let positivity = Positivity {
            retries: self.clock.retries,
            floor_mass: 0.0,
            floor_energy: self.balance_sheet()[1],
        };
        Summary {
            status,
            stop_reason: None,
            error: None,
            steps: self.clock.step,
            time: self.clock.time,
            elements: self.elements,
            ranks: comm.size(),
            threads: threads::count(),
            simd: Isa::chosen().name().into(),
            checksum: self.checksum(),
            totals: None,
            extrema: Default::default(),
            errors: None,
            gravity,
            positivity: self.config.gas.as_ref().filter(|gas| gas.positivity).map(|_| positivity),
            seconds: self.seconds(),
            parallel,
            node_stages: workload.node_stages,
            peak_memory_bytes: 0,
        }
    }

    fn seconds(&mut self) -> Seconds {
        let [setup, gas, gravity, amr, output] = self.timers.seconds();
        Seconds { total: self.timers.total(), setup, gas, gravity, amr, output }
    }

    pub(super) fn close_summary(&mut self, summary: &mut Summary) {
        summary.peak_memory_bytes = self.comm.max([memory::peak_bytes()])[0] as u64;
        summary.seconds = self.seconds();
    }

    /// Adds the gas's totals and extrema. Without `with_potential`, gravity does not belong to this state.
    pub(super) fn describe_gas(&self, survey: &Survey, with_potential: bool, summary: &mut Summary) {
        let Survey { mass, kinetic, internal, .. } = *survey;
        let (momentum, mass_outflow) =
            (survey.momentum[..self.grid.basis.dim].to_vec(), self.balance_sheet()[0]);
        let potential = (with_potential && self.gravity.is_some()).then_some(survey.potential);
        summary.totals = Some(Totals {
            mass,
            momentum,
            energy: kinetic + internal,
            kinetic,
            internal,
            potential,
            mass_outflow,
        });
        summary.extrema.extend([("rho".into(), survey.rho), ("p".into(), survey.p)]);
    }

    /// Adds the potential's extrema and the error norms. Gravity must be solved for the present state.
    pub(super) fn describe_solution(&self, summary: &mut Summary) -> Result<()> {
        let (dim, mut errors) = (self.grid.basis.dim, Errors::default());
        let mut measure =
            |table: &str, names: &[&str], field, formulas: &Formulas, convert: &dyn Fn(&mut [Pack])| {
                let norms = self.grid.errors(self.comm, (field, names.len()), |cells, points, values| {
                    self.grid.evaluate(
                        formulas,
                        self.clock.time,
                        cells,
                        (points, 0..points.len().pow(dim as u32)),
                        values,
                    );
                    convert(values);
                });
                for (name, Norms { l2, linf }) in names.iter().zip(norms) {
                    if !l2.is_finite() || !linf.is_finite() {
                        return Err(Error::Failed(format!(
                            "{}: the error of {name} is not finite; check {table}.exact",
                            self.now()
                        )));
                    }
                    errors.l2.insert(name.to_string(), l2);
                    errors.linf.insert(name.to_string(), linf);
                }
                Ok(())
            };
        if let Some((gas, exact)) =
            self.gas.as_ref().and_then(|gas| Some((gas, gas.model.settings.exact.as_ref()?)))
        {
            let names = [&["rho", "mx", "my", "mz"][..=dim], &["energy"]].concat();
            measure("gas", &names[..gas.model.vars], &gas.state, exact, &|values| {
                gas.model.to_conserved(&self.grid, values)
            })?;
        }
        if let (Some(gravity), Some(settings)) = (&self.gravity, &self.config.gravity) {
            summary.extrema.insert(
                "phi".into(),
                gravity.state.extrema(self.comm, dim + 1).map(|phi| phi + gravity.offset),
            );
            if let Some(exact) = &settings.exact {
                let without_offset = |values: &mut [Pack]| {
                    values.iter_mut().step_by(dim + 1).for_each(|phi| *phi = *phi - gravity.offset)
                };
                measure(
                    "gravity",
                    &["phi", "qx", "qy", "qz"][..=dim],
                    &gravity.state,
                    exact,
                    &without_offset,
                )?;
            }
        }
        summary.errors = (!errors.l2.is_empty()).then_some(errors);
        Ok(())
    }
}
