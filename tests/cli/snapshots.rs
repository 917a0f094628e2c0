//! The precision and the fields of snapshots.

use crate::harness::{Case, Outcome, assert_at_most, files, largest};
use crate::setups::{CUBE, gas_box};

fn clump() -> Case {
    gas_box().set(&["gas.initial.rho=1 + exp(-r^2 / 0.1)", "gravity.G=1", "time.max_steps=0"])
}

fn single(case: &Case) -> Outcome {
    case.with("output.precision", "single").run()
}

fn file_of(run: &Outcome) -> hdf5_metno::File {
    hdf5_metno::File::open(&run.snapshot_paths()[0]).unwrap()
}

fn bytes_per_value(run: &Outcome, name: &str) -> usize {
    file_of(run).dataset(&format!("VTKHDF/{name}")).unwrap().dtype().unwrap().size()
}

#[test]
fn single_precision_takes_at_most_55_bytes_per_node_and_changes_no_result() {
    for (case, nodes) in
        [(clump().with("mesh.level", 6), 16.0), (clump().set(CUBE).with("mesh.level", 3), 64.0)]
    {
        let double = case.run();
        let run = single(&case.ranks(3));
        run.assert_same_result(&double);
        let bytes = files::bytes(&run.snapshot_paths()[0]).len() as f64;
        assert_at_most("the bytes per node", bytes / (nodes * run.number("elements")), 55.0);
        let pairs = run.last_snapshot().scalar("rho").into_iter().zip(double.last_snapshot().scalar("rho"));
        assert_at_most("the rounding", largest(pairs.map(|(a, b)| (a.1 / b.1 - 1.0).abs())), 6e-8);
    }
}

#[test]
fn what_single_precision_cannot_hold_stays_double() {
    let deep = single(&clump().with("mesh.refine", r#"[{ where = "x + y > 1.9999", level = 16 }]"#));
    assert_eq!(["Points", "PointData/rho"].map(|name| bytes_per_value(&deep, name)), [8, 4]);
    let thin =
        single(&gas_box().set(&["gas.initial={ rho = 1e-50, p = 1e-50, vx = 1 }", "time.max_steps=0"]));
    let names = ["Points", "PointData/rho", "PointData/p", "PointData/velocity"];
    assert_eq!(names.map(|name| bytes_per_value(&thin, name)), [4, 8, 8, 4]);
}

#[test]
fn snapshots_hold_the_fields_that_are_asked_for() {
    let run = clump().set(&["gas.scalars.dye=1", r#"output.fields=["dye", "rho"]"#]).run();
    let names = |group| file_of(&run).group(group).unwrap().member_names().unwrap();
    assert_eq!(names("VTKHDF/PointData"), ["dye", "rho"]);
    assert_eq!(names("VTKHDF/CellData"), ["level"]);
    gas_box().with("output.fields", r#"["rho", "phi"]"#).refused(&["output.fields", "phi", "velocity"]);
}

#[test]
fn a_large_snapshot_has_the_same_pieces_on_any_ranks() {
    let case = gas_box().set(&["mesh.roots=3", "mesh.level=5", "time.max_steps=0"]);
    let alone = case.run();
    assert_eq!(
        file_of(&alone).dataset("VTKHDF/NumberOfCells").unwrap().read_raw::<i64>().unwrap(),
        [4608, 4608]
    );
    let shared = case.ranks(5).run();
    for name in ["VTKHDF/Offsets", "VTKHDF/Connectivity"] {
        let indices = |run| file_of(run).dataset(name).unwrap().read_raw::<i64>().unwrap();
        assert!(indices(&alone) == indices(&shared), "{name}");
    }
}
