//! Initial data from HDF5 arrays.

use crate::harness::{Case, ROUND_OFF, Snapshot, assert_at_most, assert_close, files};
use crate::setups::CUBE;
use hdf5_metno::File;

fn write(file: &File, name: &str, shape: &[usize], values: &[f64]) {
    file.new_dataset::<f64>().shape(shape).create(name).unwrap().write_raw(values).unwrap();
}

/// A problem in `[-1, 1]²` whose data `fill` writes.
fn case_with(fill: impl FnOnce(&File)) -> Case {
    let case = Case::of_text(
        r#"
        mesh = { min = [-1, -1], max = [1, 1], level = 2 }
        time.max_steps = 1
        gas = { gamma = 1.4, initial.file = "data.h5" }
        "#,
    );
    std::fs::write(case.path("data.h5"), files::edited_hdf5(&[], fill)).unwrap();
    case
}

/// Noise over four decades, which float32 holds exactly.
fn noise(shape: &[usize]) -> Vec<f64> {
    let mut random = fastrand::Rng::with_seed(1);
    (0..shape.iter().product()).map(|_| 10f32.powf(4.0 * random.f32() - 2.0).into()).collect()
}

pub fn rough_case(shape: &[usize]) -> Case {
    let case = case_with(|file| ["rho", "p"].iter().for_each(|name| write(file, name, shape, &noise(shape))));
    if shape.len() == 3 { case.set(CUBE) } else { case }
}

#[test]
fn mass_is_that_of_the_data_on_any_mesh() {
    for shape in [&[37, 23][..], &[3, 2], &[1, 1], &[128, 128], &[11, 7, 13]] {
        let values = noise(shape);
        let mass = values.iter().sum::<f64>() / values.len() as f64 * 2f64.powi(shape.len() as i32);
        for mesh in ["mesh.degree=1", "mesh.degree=4", "amr.max_level=3"] {
            let run = rough_case(shape).set(&[mesh]).run();
            assert_close(&format!("{run}{shape:?}: the mass"), run.column("mass")[0], mass, ROUND_OFF);
        }
    }
}

#[test]
fn rough_data_may_diffuse_and_have_a_sound_speed_of_their_own() {
    let viscous = rough_case(&[37, 23]).set(&["gas.viscosity=0.1", "time.max_steps=20"]);
    viscous.with("gas.conductivity", "0.1 * rho").run().assert_mass_is_conserved();
    let watch = "output.history.departure=abs(p / rho / (2 + x)^2 - 1)";
    let run = viscous.set(&["gas.gamma=", "gas.eos=isothermal", "gas.sound_speed=2 + x", watch]).run();
    assert_at_most("the departure", run.largest_size("departure"), 1e-10);
    run.assert_mass_is_conserved();
}

#[test]
fn motion_that_is_finer_than_the_nodes_is_named() {
    let shape = [128, 128];
    let waves: Vec<f64> = (0..128 * 128).map(|index| f64::from(index % 128).sin()).collect();
    let case = case_with(|file| {
        ["rho", "p"].iter().for_each(|name| write(file, name, &shape, &[1.0; 128 * 128]));
        write(file, "vx", &shape, &waves);
    });
    assert_eq!(case.run().warnings(&["kinetic energy in gas.initial.file", "mesh.level"]), 1);
    assert_eq!(case.with("mesh.level", 6).run().warnings(&["kinetic energy"]), 0);
}

#[test]
fn precision_chunks_and_compression_do_not_matter() {
    let shape = [37, 23];
    let expected = rough_case(&shape).run();
    let stored = case_with(|file| {
        let single = file.new_dataset::<f32>().chunk([8, 5]).shuffle().deflate(4).shape(shape).create("rho");
        let double = file.new_dataset::<f64>().chunk([37, 2]).lzf().shape(shape).create("p");
        [single, double].into_iter().for_each(|dataset| dataset.unwrap().write_raw(&noise(&shape)).unwrap());
    });
    stored.run().assert_same_result(&expected);
}

#[test]
fn the_first_index_is_x() {
    let ramp = |[x, y, z]: [f64; 3]| 10.0 + x + 2.0 * y + 4.0 * z;
    let shape = [24, 16, 20];
    for dim in [2, 3] {
        let shape = &shape[..dim];
        let centre = |index: usize, axis: usize| match shape.get(axis) {
            Some(&cells) => {
                (2 * (index / shape[axis + 1..].iter().product::<usize>() % cells) + 1) as f64 / cells as f64
                    - 1.0
            }
            None => 0.0,
        };
        let count = shape.iter().product();
        let density = Vec::from_iter((0..count).map(|index| ramp([0, 1, 2].map(|axis| centre(index, axis)))));
        let case = case_with(|file| {
            write(file, "rho", shape, &density);
            write(file, "p", shape, &vec![1.0; count]);
            write(file, "vy", shape, &vec![0.5; count]);
        });
        let run = if dim == 3 { case.set(CUBE) } else { case }.run();
        let first = Snapshot::open(&run.snapshot_paths()[0]);
        // The ramp changes by less than 3% across a cell of the data; swapped axes would be off by 13% or more.
        assert_at_most("the error of the density", first.relative_error("rho", ramp), 0.03);
        assert_close("the momentum", run.column("momentum_y")[0], 0.5 * run.column("mass")[0], ROUND_OFF);
        assert_eq!(run.column("momentum_x")[0], 0.0);
    }
}

#[test]
fn swapped_axes_are_named_and_a_key_mends_them() {
    let shapes = [(&[12, 6][..], "yx", "[2, 1]", "[3, 1]"), (&[12, 6, 6], "zyx", "[2, 1, 1]", "[3, 1, 1]")];
    for (shape, reversed_axes, roots, corner) in shapes {
        let values = ndarray::ArrayD::from_shape_vec(shape, noise(shape)).unwrap();
        let case_of = |values: ndarray::ArrayViewD<f64>| {
            let flat: Vec<f64> = values.iter().copied().collect();
            let case = case_with(|file| {
                ["rho", "p"].iter().for_each(|name| write(file, name, values.shape(), &flat))
            });
            let case = if shape.len() == 3 { case.set(CUBE) } else { case };
            case.with("mesh.roots", roots).with("mesh.max", corner)
        };
        let expected = case_of(values.view()).run();
        assert_eq!(expected.warnings(&[]), 0, "{expected}");

        let swapped = case_of(values.t());
        assert_eq!(swapped.ranks(2).run().warnings(&["swapped", "gas.initial.axes", reversed_axes]), 1);
        let mended = swapped.with("gas.initial.axes", reversed_axes).run();
        mended.assert_same_result(&expected);
        assert_eq!(mended.warnings(&[]), 0, "{mended}");
    }
}

#[test]
fn datasets_may_have_any_name_in_any_group() {
    let shape = [7, 7];
    let case = case_with(|file| {
        write(file, "gas/density", &shape, &noise(&shape));
        write(file, "gas/p", &shape, &noise(&shape));
    });
    case.refused(&["\"rho\"", "missing", "gas.initial.datasets.rho"]);
    case.with("gas.initial.datasets.rho", "gas").refused(&["is a group", "gas/density"]);
    let named = case.with("gas.initial.datasets.rho", "/gas/density");
    named.run().assert_same_result(&rough_case(&shape).run());
    named.with("gas.initial.datasets.vx", "gas/u").refused(&["\"gas/u\"", "missing"]);
}

#[test]
fn a_velocity_that_cannot_be_read_is_never_zero() {
    let with_velocity = |add: &dyn Fn(&File)| {
        case_with(|file| {
            ["rho", "p"].iter().for_each(|name| write(file, name, &[4, 4], &[1.0; 16]));
            add(file);
        })
    };
    let moved = with_velocity(&|file| file.link_external("moved.h5", "vx", "vx").unwrap());
    moved.ranks(2).refused(&["\"vx\"", "cannot be opened"]);
    with_velocity(&|file| file.link_soft("nowhere", "vx").unwrap()).refused(&["\"vx\"", "cannot be opened"]);
    with_velocity(&|file| drop(file.create_group("vx"))).refused(&["\"vx\"", "is a group"]);

    let virtual_data = with_velocity(&|file| {
        let mapped = file.new_dataset::<f64>().virtual_map("moved.h5", "vx", [4, 4], .., [4, 4], ..);
        mapped.shape([4, 4]).create("vx").unwrap();
    });
    virtual_data.refused(&["\"vx\"", "moved.h5"]);

    let unwritten = with_velocity(&|file| drop(file.new_dataset::<f64>().shape([4, 4]).create("vx")));
    assert_eq!(unwritten.run().warnings(&["\"vx\"", "never been written"]), 1);
}

#[test]
fn large_data_on_a_coarse_element_take_little_memory() {
    let peak = |side: usize| {
        let ones = vec![1.0; side * side];
        let case =
            case_with(|file| ["rho", "p"].iter().for_each(|name| write(file, name, &[side, side], &ones)));
        case.with("mesh.level", 0).run().number("peak_memory_bytes")
    };
    // The data are 36 MB.
    assert_at_most("the added memory", peak(1500) - peak(4), 8e6);
}

#[test]
fn a_missing_or_foreign_file_is_named() {
    let case = rough_case(&[4, 4]);
    case.with("gas.initial.file", "absent.h5").refused(&["gas.initial.file", "absent.h5"]);
    case.with("gas.initial.file", "problem.toml").ranks(2).refused(&["gas.initial.file", "HDF5"]);
}

#[test]
fn a_missing_dataset_or_a_wrong_shape_is_named() {
    let ones = [1.0; 12];
    case_with(|file| write(file, "rho", &[3, 4], &ones)).refused(&["\"p\"", "missing"]);
    case_with(|file| write(file, "density", &[3, 4], &ones)).refused(&["\"rho\"", "missing", "density"]);
    rough_case(&[3, 4]).set(CUBE).refused(&["\"rho\"", "[3, 4]", "(nx, ny, nz)"]);
    let transposed = case_with(|file| {
        write(file, "rho", &[3, 4], &ones);
        write(file, "p", &[4, 3], &ones);
    });
    transposed.refused(&["\"p\"", "[4, 3]", "[3, 4]"]);
}

#[test]
fn a_bad_value_that_one_rank_reads_is_named() {
    for (spoilt, bad) in [("rho", 0.0), ("p", -1.0), ("rho", f64::INFINITY), ("vx", f64::NAN)] {
        let case = case_with(|file| {
            for name in ["rho", "p", "vx"] {
                let mut values = [1.0; 256];
                values[15 * 16 + 14] = if name == spoilt { bad } else { 1.0 };
                write(file, name, &[16, 16], &values);
            }
        });
        let run = case.ranks(3).refused(&[&format!("\"{spoilt}\""), "[15, 14]"]);
        assert!(!run.directory.exists());
    }
}

#[test]
fn a_restart_does_not_need_the_data() {
    let case = rough_case(&[9, 9]).with("time.max_steps", 4);
    let unbroken = case.run();
    let first = case.with("time.max_steps", 2).run();
    std::fs::remove_file(case.path("data.h5")).unwrap();
    first.restart().with("time.max_steps", 4).run().assert_same_result(&unbroken);
}
