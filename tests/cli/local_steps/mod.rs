//! A time step for each element, beside a global one.

mod accuracy;
mod control;

use crate::harness::{Case, Outcome, assert_at_least};
use crate::setups::gas_box;

/// Two more levels around a point off the centre.
fn with_patch(case: &Case, level: u8) -> Case {
    let within = |size: f64| format!("abs(x - 0.25) < {size} and abs(y - 0.25) < {size}");
    let regions = format!(
        "[{{ where = '{}', level = {} }}, {{ where = '{}', level = {} }}]",
        within(0.24),
        level + 1,
        within(0.06),
        level + 2
    );
    case.with("mesh.level", level).with("mesh.refine", regions)
}

/// A hot spot on a uniform mesh, whose elements are the fastest by far.
fn hot_spot() -> Case {
    gas_box().set(&["mesh.level=5", "mesh.periodic=true", "gas.initial.p=1e-3 + 100 * exp(-(r / 0.06)^2)"])
}

/// The run, which must have taken local steps, and its like with global ones.
#[track_caller]
fn local_and_global(case: &Case) -> [Outcome; 2] {
    let [local, global] = [case.run(), case.with("time.stepping", "global").run()];
    assert_eq!(global.slowest_class(), 0);
    let gain = global.number("node_stages") / local.number("node_stages");
    assert_at_least(&format!("{local}the gain in node-stages"), gain, 1.2);
    [local, global]
}
