//! Small problems that several topics share.

use crate::harness::Case;

pub const BLAST: &str = r#"[define]
r = "sqrt((x - 0.1)^2 + (y + 0.2)^2)"

[mesh]
min = [-1, -1]
max = [1, 1]
level = 1

[time]
end = 1e6
max_steps = 12

[gas]
gamma = 1.4

[gas.initial]
rho = "0.1 + exp(-r^2 / 0.05)"
vx = 0.8
p = "0.1 + 5 * exp(-r^2 / 0.01)"

[gravity]
G = 1

[amr]
max_level = 4
"#;

pub const CUBE: &[&str] = &["mesh.min=[-1, -1, -1]", "mesh.max=[1, 1, 1]"];
pub const RELAXATION: &[&str] = &["gravity.solver=relaxation", "gravity.relative_tolerance=0.03"];

/// Twelve steps of a lopsided blast in a cloud, with AMR, multigrid and isolated boundaries.
pub fn blast() -> Case {
    Case::of_text(BLAST)
}

pub fn blast_3d() -> Case {
    blast().set(CUBE).set(&[
        "define.r=sqrt((x - 0.4)^2 + (y + 0.45)^2 + (z - 0.35)^2)",
        "mesh.degree=2",
        "amr.max_level=3",
        "amr.threshold=0.1",
        "time.max_steps=8",
    ])
}

/// A run that only a test ends, with a checkpoint at every other step.
pub fn endless() -> Case {
    blast().set(&["mesh.periodic=true", "time.max_steps=100000", "output.checkpoint_steps=2"])
}

/// Gas at rest in `[-1, 1]²`, for overrides to fill.
pub fn gas_box() -> Case {
    Case::of_text(
        r#"
        define.r = "sqrt(x^2 + y^2 + 1e-20)"
        mesh = { min = [-1, -1], max = [1, 1], level = 4 }
        time = { end = 0.2, max_steps = 6000 }
        gas = { gamma = 1.4, initial = { rho = 1, p = 1 } }
        "#,
    )
}

/// A cold collapse with steps so long that some fail and are taken again.
pub fn retried_steps() -> Case {
    Case::shipped("free_fall").set(&["mesh.level=3", "time.cfl=3"])
}
