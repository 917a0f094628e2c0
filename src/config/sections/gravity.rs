//! Reads `[gravity]`.

use super::sources::EXTERNAL;
use crate::config::error::Refusal;
use crate::config::keys::{GRAVITY_STATE, names_in};
use crate::config::reader::{MAX_COUNT, Range, Reader, Words, word_of};
use crate::config::text::resolved::quote;
use crate::config::{Coupling, Gas, Gravity, GravityBoundary, Mesh, Scheme, Solver, defaults};
use crate::equations::GravityFlux;

#[derive(Clone, Copy)]
enum Method {
    Multigrid,
    Relaxation,
}

const METHODS: &Words<Method> = &[("multigrid", Method::Multigrid), ("relaxation", Method::Relaxation)];
const SCHEMES: &Words<Scheme> = &[("rk3s", Scheme::Rk3s), ("ck45", Scheme::Ck45)];
const COUPLINGS: &Words<Coupling> =
    &[("stage", Coupling::Stage), ("step", Coupling::Step), ("adaptive", Coupling::Adaptive)];
/// The first word is the default. A tolerance is meant for every stage.
const COUPLINGS_WITHOUT_TOLERANCE: &Words<Coupling> = &[COUPLINGS[2], COUPLINGS[0], COUPLINGS[1]];
const FLUXES: &Words<GravityFlux> =
    &[("upwind", GravityFlux::Upwind), ("lax_friedrichs", GravityFlux::LaxFriedrichs)];
const BOUNDARIES: &Words<GravityBoundary> =
    &[("isolated", GravityBoundary::Isolated), ("fixed", GravityBoundary::Fixed)];

pub fn read(reader: &mut Reader, mesh: &Mesh, gas: Option<&Gas>) -> Result<Gravity, Refusal> {
    let constant = match reader.real("gravity.G", Range::NON_NEGATIVE)? {
        None if gas.is_some() && !reader.has(EXTERNAL) => {
            return Err(reader.missing("gravity.G", "a run with [gas] needs Newton's constant"));
        }
        given => given.unwrap_or(0.0),
    };
    let source = reader.expressions("gravity", &["source"])?;
    let has_source = !reader.scope.graph.is_zero(source[0]);
    let source = has_source.then(|| reader.scope.program(&source).one_sided(mesh.space()));
    let (solver, flux) = read_solver(reader, mesh)?;
    let boundary = reader.word("gravity.boundary", BOUNDARIES)?;

    let judges_field = solver == Solver::Multigrid && gas.is_some_and(Gas::is_safeguarded);
    let [tolerance, relative_tolerance] = read_tolerances(reader, mesh, judges_field)?;
    let has_tolerance = tolerance.is_some() || relative_tolerance.is_some();
    let coupling = reader
        .word("gravity.coupling", if has_tolerance { COUPLINGS } else { COUPLINGS_WITHOUT_TOLERANCE })?;
    let default_iterations = match solver {
        Solver::Multigrid => defaults::MULTIGRID_ITERATIONS,
        Solver::Relaxation { .. } => defaults::RELAXATION_ITERATIONS,
    };
    let max_iterations = reader.integer_or("gravity.max_iterations", 1..=MAX_COUNT, default_iterations)?;

    for key in ["gravity.initial.qz", "gravity.exact.qz"] {
        reader.forbid_in_2d(key, mesh.dim)?;
    }
    let state = &GRAVITY_STATE[..1 + mesh.dim];
    let initial = reader.formulas("gravity.initial", state)?;
    let exact = reader.exact("gravity.exact", state, Some(&initial))?;

    // With a constant outer state, the length is part of the boundary condition.
    let is_robin = boundary == GravityBoundary::Fixed
        && mesh.periodic[..mesh.dim].contains(&false)
        && exact.as_ref().unwrap_or(&initial).is_constant();
    let default_length = defaults::relaxation_length(mesh, gas, is_robin);
    let relaxation_length = reader.real_or("gravity.relaxation_length", Range::POSITIVE, default_length)?;
    Ok(Gravity {
        constant,
        source,
        coupling,
        solver,
        flux,
        boundary,
        relaxation_length,
        base_level: mesh.level,
        tolerance,
        relative_tolerance,
        max_iterations,
        initial,
        exact,
    })
}

/// Refuses the solver's keys if nothing is `solved`, and what an equilibrium cannot follow.
pub fn check_beside_gas(reader: &Reader, solved: Option<&Gravity>) -> Result<(), Refusal> {
    match solved {
        Some(gravity) if gravity.depends_on_time() => reader.forbid(
            "gas.equilibrium",
            "a source or a boundary of gravity that depends on time; give that part as `gravity.external`",
        ),
        Some(_) => Ok(()),
        None => {
            let mut keys = names_in("gravity")
                .iter()
                .map(|name| format!("gravity.{name}"))
                .filter(|key| key != EXTERNAL);
            keys.try_for_each(|key| {
                reader.forbid(&key, "an external potential alone: nothing is solved without `gravity.G`")
            })
        }
    }
}

fn read_solver(reader: &mut Reader, mesh: &Mesh) -> Result<(Solver, GravityFlux), Refusal> {
    match reader.word("gravity.solver", METHODS)? {
        Method::Relaxation => {
            let scheme = reader.word("gravity.scheme", SCHEMES)?;
            let default_cfl = defaults::relaxation_cfl(mesh.dim, mesh.degree, scheme);
            let cfl = reader.real_or("gravity.cfl", Range::CFL, default_cfl)?;
            Ok((Solver::Relaxation { scheme, cfl }, reader.word("gravity.flux", FLUXES)?))
        }
        Method::Multigrid => {
            let (word, flux) = word_of("gravity.flux", reader.find("gravity.flux"), FLUXES)?;
            let forbid = |key| reader.forbid_or_drop(key, "gravity.solver", "multigrid");
            if flux != GravityFlux::Upwind && forbid("gravity.flux").is_err() {
                let solver = reader.mention("gravity.solver", Some("multigrid"));
                let complaint =
                    format!("cannot be \"{word}\" with {solver}; use \"upwind\", or solve by \"relaxation\"");
                return Err(reader.refuse("gravity.flux", complaint));
            }
            forbid("gravity.scheme")?;
            forbid("gravity.cfl")?;
            reader.resolved.record("gravity.flux", quote("upwind"));
            Ok((Solver::Multigrid, GravityFlux::Upwind))
        }
    }
}

/// The two tolerances. Neither has a default if the solver `judges_field`.
fn read_tolerances(
    reader: &mut Reader,
    mesh: &Mesh,
    judges_field: bool,
) -> Result<[Option<f64>; 2], Refusal> {
    let absolute = reader.real("gravity.tolerance", Range::POSITIVE)?;
    let key = "gravity.relative_tolerance";
    let fraction = Range::Above(0.0, 1.0);
    let relative = if absolute.is_some() || judges_field {
        reader.real(key, fraction)?
    } else {
        Some(reader.real_or(key, fraction, defaults::relative_tolerance(reader.has("gas"), mesh.degree))?)
    };
    Ok([absolute, relative])
}
