//! Derives from the sources the formulas that limit the time step.
//!
//! With `f` the rates that the sources give the primitive variables `w`, and `J = ∂f/∂w`, their *stiffness* is
//!
//! ```text
//! max( |J_ii|,  -f_ρ/ρ,  -f_p/p ) + Σ_{i<j} sqrt|J_ij J_ji|.
//! ```
//!
//! That bounds how fast a variable relaxes or drains, and how fast any two oscillate, in any units.

use crate::config::StateLayout;
use crate::equations::{DENSITY, Eos, MOMENTUM, VELOCITY};
use crate::formula::{Binary, Graph, NodeId, Unary};

#[derive(Clone, Copy)]
pub struct Rates<'a> {
    /// Of the conserved variables, and then of the scalars' densities.
    pub conserved: &'a [NodeId],
    /// Empty, or one per axis.
    pub acceleration: &'a [NodeId],
}

/// The stiffness, and the square of the acceleration. `None` if nothing reads the state or accelerates it.
pub fn limits(graph: &mut Graph, layout: StateLayout, eos: Eos, rates: Rates) -> Option<[NodeId; 2]> {
    let zero = graph.constant(0.0);
    let mut acceleration_squared = zero;
    for &component in rates.acceleration {
        let square = graph.product(component, component);
        acceleration_squared = graph.sum(acceleration_squared, square);
    }
    let reads_state = graph.state_read_by(&[rates.conserved, rates.acceleration].concat()).is_some();
    let stiffness = if reads_state { stiffness(graph, layout, eos, rates) } else { zero };
    (stiffness != zero || acceleration_squared != zero).then_some([stiffness, acceleration_squared])
}

fn stiffness(graph: &mut Graph, layout: StateLayout, eos: Eos, rates: Rates) -> NodeId {
    let changes = primitive_rates(graph, layout, eos, rates);
    let density = graph.state(DENSITY);
    let pressure = graph.state(layout.pressure());
    let slope = |graph: &mut Graph, rate: NodeId, variable: NodeId| {
        let direct = graph.derivative(rate, variable);
        if variable != density || layout.variables.energy.is_some() {
            return direct;
        }
        // The pressure follows the density.
        let by_pressure = graph.derivative(rate, pressure);
        let times_pressure = graph.product(by_pressure, pressure);
        let indirect = graph.quotient(times_pressure, density);
        graph.sum(direct, indirect)
    };

    let zero = graph.constant(0.0);
    let mut fastest = zero;
    let mut coupled = zero;
    for (i, &(variable, rate)) in changes.iter().enumerate() {
        let own = slope(graph, rate, variable);
        let relaxation = graph.unary(Unary::Abs, own);
        fastest = larger(graph, fastest, relaxation);
        if variable == density || variable == pressure {
            let growth = graph.quotient(rate, variable);
            let drain = graph.difference(zero, growth);
            fastest = larger(graph, fastest, drain);
        }
        for &(other, others_rate) in &changes[..i] {
            let there = slope(graph, rate, other);
            let back = slope(graph, others_rate, variable);
            let round_trip = graph.product(there, back);
            let magnitude = graph.unary(Unary::Abs, round_trip);
            let frequency = graph.unary(Unary::Sqrt, magnitude);
            coupled = graph.sum(coupled, frequency);
        }
    }
    graph.sum(fastest, coupled)
}

fn larger(graph: &mut Graph, a: NodeId, b: NodeId) -> NodeId {
    if graph.is_zero(b) { a } else { graph.binary(Binary::Max, a, b) }
}

/// Each independent variable of the state, with its rate.
fn primitive_rates(graph: &mut Graph, layout: StateLayout, eos: Eos, rates: Rates) -> Vec<(NodeId, NodeId)> {
    let density = graph.state(DENSITY);
    let mass_rate = rates.conserved[DENSITY];
    // `d(ρw)/dt = S` makes `dw/dt = (S - w S_ρ)/ρ`.
    let per_mass = |graph: &mut Graph, variable: NodeId, rate: NodeId| {
        let diluted = graph.product(variable, mass_rate);
        let net = graph.difference(rate, diluted);
        graph.quotient(net, density)
    };
    let mut changes = vec![(density, mass_rate)];
    let mut kinetic_rate = graph.constant(0.0);
    for axis in 0..layout.variables.components {
        let velocity = graph.state(VELOCITY + axis);
        let force = rates.conserved[MOMENTUM + axis];
        let mut rate = per_mass(graph, velocity, force);
        if let Some(&acceleration) = rates.acceleration.get(axis) {
            rate = graph.sum(rate, acceleration);
        }
        changes.push((velocity, rate));

        let carried = graph.product(velocity, mass_rate);
        let half_carried = graph.scaled(carried, 0.5);
        let working = graph.difference(force, half_carried);
        let work = graph.product(velocity, working);
        kinetic_rate = graph.sum(kinetic_rate, work);
    }
    if let (Some(energy), Some(gamma)) = (layout.variables.energy, eos.adiabatic_index()) {
        let heating = graph.difference(rates.conserved[energy], kinetic_rate);
        changes.push((graph.state(layout.pressure()), graph.scaled(heating, gamma - 1.0)));
    }
    for (index, &rate) in rates.conserved[rates.conserved.len() - layout.scalars..].iter().enumerate() {
        let fraction = graph.state(layout.scalar(index));
        changes.push((fraction, per_mass(graph, fraction, rate)));
    }
    changes
}
