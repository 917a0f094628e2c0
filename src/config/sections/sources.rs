//! Reads what acts on the gas besides its own gravity: sources, accelerations, potentials, the frame and cooling.

use super::stiffness::{Rates, limits};
use crate::config::error::Refusal;
use crate::config::keys::AXES;
use crate::config::reader::{Range, Reader};
use crate::config::{Cooling, GasBoundary, Mesh, Source, StateLayout};
use crate::equations::{CLEANING, DENSITY, Eos, FIELD, MOMENTUM, VELOCITY, Variables};
use crate::formula::{NodeId, Split};

pub const EXTERNAL: &str = "gravity.external";
const ROTATION: &str = "frame.rotation";

/// `[gas.source]` and `[gas.acceleration]` together, unless all of them are 0. `names` are the fluid's conserved
/// variables and its scalars. The rate of any `cooling` may take over some of them.
pub fn read_source(
    reader: &mut Reader,
    layout: StateLayout,
    eos: Eos,
    names: &[&str],
    cooling: &mut Option<NodeId>,
) -> Result<Option<Source>, Refusal> {
    let variables = layout.variables;
    let mut given = reader.state_expressions("gas.source", names)?;
    if variables.has_field {
        given.splice(FIELD..FIELD, (FIELD..=CLEANING).map(|_| reader.scope.graph.constant(0.0)));
    }
    if variables.holds_sound_speed() {
        given.insert(variables.pressure, reader.scope.graph.constant(0.0));
    }
    if let (Some(cooling), Some(energy)) = (cooling, variables.energy) {
        move_heating(reader, &mut given[..variables.conserved], energy, cooling);
    }
    reader.forbid_in_2d("gas.acceleration.z", variables.components)?;
    let mut acceleration = Vec::new();
    if reader.has("gas.acceleration") {
        acceleration = reader.state_expressions("gas.acceleration", &AXES[..variables.components])?;
    }

    let graph = &mut reader.scope.graph;
    let is_zero = |ids: &[NodeId]| ids.iter().all(|&id| graph.is_zero(id));
    let key = match (is_zero(&given), is_zero(&acceleration)) {
        (true, true) => return Ok(None),
        (false, true) => "gas.source",
        (true, false) => "gas.acceleration",
        (false, false) => "gas.source or gas.acceleration",
    };
    let adds_mass = !graph.is_zero(given[DENSITY]);
    let of_scalars = &given[given.len() - layout.scalars..];
    let changes_scalar = of_scalars.iter().map(|&id| adds_mass || !graph.is_zero(id)).collect();

    let mut rates = given.clone();
    let density = graph.state(DENSITY);
    for (axis, &component) in acceleration.iter().enumerate() {
        let force = graph.product(density, component);
        rates[MOMENTUM + axis] = graph.sum(rates[MOMENTUM + axis], force);
        if let Some(energy) = variables.energy {
            let velocity = graph.state(VELOCITY + axis);
            let work = graph.product(velocity, force);
            rates[energy] = graph.sum(rates[energy], work);
        }
    }
    let limits = limits(graph, layout, eos, Rates { conserved: &given, acceleration: &acceleration });
    let limits = limits.map(|outputs| reader.scope.split(&outputs));
    Ok(Some(Source { key, rates: reader.scope.split(&rates), limits, adds_mass, changes_scalar }))
}

/// Stiff cooling finds its balance with a heating only if it sees that. So a steady source of energy alone becomes part of it.
fn move_heating(reader: &mut Reader, rates: &mut [NodeId], energy: usize, cooling: &mut NodeId) {
    let heating = rates[energy];
    let is_alone =
        (0..rates.len()).all(|variable| variable == energy || reader.scope.graph.is_zero(rates[variable]));
    if is_alone && !reader.scope.program(&[heating]).depends_on_time() {
        *cooling = reader.scope.graph.difference(*cooling, heating);
        rates[energy] = reader.scope.graph.constant(0.0);
    }
}

pub fn read_rotation(reader: &mut Reader, boundary: &[GasBoundary; 6]) -> Result<f64, Refusal> {
    let rotation = reader.real(ROTATION, Range::Between(-1e100, 1e100))?.unwrap_or(0.0);
    if rotation != 0.0 && boundary[..4].contains(&GasBoundary::Mirror) {
        let complaint = "cannot apply with a `mirror` across x or y: the Coriolis force has no such symmetry";
        return Err(reader.refuse(ROTATION, complaint));
    }
    Ok(rotation)
}

/// `gravity.external` with the centrifugal potential `-Ω²(x² + y²)/2`, and the gradient of their sum.
pub fn read_external(reader: &mut Reader, mesh: &Mesh, rotation: f64) -> Result<Option<Split>, Refusal> {
    let given = reader.find(EXTERNAL).map(|_| reader.expressions("gravity", &["external"])).transpose()?;
    let graph = &mut reader.scope.graph;
    let mut potential = given.map_or(graph.constant(0.0), |given| given[0]);
    for axis in 0..2 {
        let coordinate = graph.position(axis);
        let square = graph.product(coordinate, coordinate);
        let centrifugal = graph.scaled(square, -rotation * rotation / 2.0);
        potential = graph.sum(potential, centrifugal);
    }
    if graph.is_zero(potential) {
        return Ok(None);
    }
    let mut outputs = vec![potential];
    for axis in 0..mesh.dim {
        let coordinate = graph.position(axis);
        outputs.push(graph.derivative(potential, coordinate));
    }
    reader.watch(EXTERNAL, &outputs);
    Ok(Some(reader.scope.split(&outputs).one_sided(mesh.space())))
}

pub fn read_cooling_rate(reader: &mut Reader, variables: Variables) -> Result<Option<NodeId>, Refusal> {
    if !reader.has("gas.cooling") {
        return Ok(None);
    }
    if variables.energy.is_none() {
        let eos = reader.mention("gas.eos", None);
        return Err(
            reader.refuse("gas.cooling", format!("cannot apply with {eos}: this gas has no energy equation"))
        );
    }
    if !reader.has("gas.cooling.rate") {
        return Err(reader.missing("gas.cooling.rate", "it is the internal energy lost per volume and time"));
    }
    Ok(Some(reader.state_expressions("gas.cooling", &["rate"])?[0]))
}

pub fn read_cooling(reader: &mut Reader, rate: Option<NodeId>) -> Result<Option<Cooling>, Refusal> {
    let Some(rate) = rate else { return Ok(None) };
    let floor = reader.real_or("gas.cooling.floor", Range::NON_NEGATIVE, 0.0)?;
    let is_zero = reader.scope.graph.is_zero(rate);
    Ok((!is_zero).then(|| Cooling { rate: reader.scope.split(&[rate]), floor }))
}
