//! Checkpoints with a valid checksum and altered contents: a restart refuses them or runs, and never crashes.

use crate::harness::{Case, Outcome, files};
use crate::setups::{blast, blast_3d};
use fastrand::Rng;
use hdf5_metno::{File, H5Type};
use serde_json::{Value, json};

/// With the trailer of docs/output.md.
fn sealed(mut bytes: Vec<u8>) -> Vec<u8> {
    let length = bytes.len() as u64;
    let checksum = u64::from(crc32fast::hash(&bytes));
    bytes.extend([*b"hypgrav2", length.to_le_bytes(), checksum.to_le_bytes()].as_flattened());
    bytes
}

struct Original(Outcome);

impl Original {
    fn of(case: &Case) -> Original {
        Original(case.set(&["time.max_steps=2", "amr.max_level=3"]).run())
    }

    /// A restart for two more steps from an edited copy.
    fn forged(&self, edit: impl FnOnce(&File)) -> Case {
        let whole = files::bytes(self.0.checkpoint(2));
        let forged = sealed(files::edited_hdf5(&whole[..whole.len() - 24], edit));
        std::fs::write(self.0.case.path("forged.h5"), forged).unwrap();
        self.0.case.with("time.max_steps", 4).args(&["--restart", "forged.h5"])
    }
}

fn read<T: H5Type>(file: &File, name: &str) -> (Vec<usize>, Vec<T>) {
    let dataset = file.dataset(name).unwrap();
    (dataset.shape(), dataset.read_raw().unwrap())
}

fn replace<T: H5Type>(file: &File, name: &str, shape: &[usize], values: &[T]) {
    file.unlink(name).unwrap();
    file.new_dataset::<T>().shape(shape).create(name).unwrap().write_raw(values).unwrap();
}

fn progress(file: &File) -> Value {
    serde_json::from_slice(&read(file, "progress").1).unwrap()
}

fn set_progress(file: &File, pointer: &str, value: &Value) {
    let mut record = progress(file);
    *record.pointer_mut(pointer).unwrap() = value.clone();
    let text = record.to_string();
    replace(file, "progress", &[text.len()], text.as_bytes());
}

/// The JSON pointers of a value and of everything in it.
fn pointers(value: &Value, path: String) -> Vec<String> {
    let children: Vec<_> = match value {
        Value::Object(entries) => entries.iter().map(|(key, child)| (key.clone(), child)).collect(),
        Value::Array(items) => {
            items.iter().enumerate().map(|(index, child)| (index.to_string(), child)).collect()
        }
        _ => Vec::new(),
    };
    let below = children.into_iter().flat_map(|(key, child)| pointers(child, format!("{path}/{key}")));
    below.chain([path.clone()]).collect()
}

/// A run may fail on absurd but well-formed values, as long as it says why.
#[track_caller]
fn assert_orderly(run: &Outcome, edit: &str) {
    let errors = run.stderr.lines().filter(|line| line.starts_with("error: ")).count();
    let is_orderly = matches!((run.status, errors), (Some(0), 0) | (Some(1 | 2), 1));
    assert!(is_orderly && !run.stderr.contains("panicked"), "after {edit}: {run}");
    if run.status == Some(0) {
        assert!(!run.summary().to_string().contains("null"), "after {edit}: {}", run.summary());
        assert!(!run.history().contains("NaN"), "after {edit}: {}", run.history());
    }
}

#[test]
fn a_resealed_checkpoint_is_accepted_unless_its_version_is_newer() {
    let original = Original::of(&blast());
    let unbroken = original.0.case.with("time.max_steps", 4).run();
    assert_eq!(original.forged(|_| ()).run().checksum(), unbroken.checksum());
    let newer = original.forged(|file| file.attr("format_version").unwrap().write_scalar(&99i64).unwrap());
    newer.refused(&["format version 99"]);
}

#[test]
fn altered_cells_are_refused() {
    let mut random = Rng::with_seed(1);
    for original in [blast(), blast_3d()].iter().map(Original::of) {
        for round in 0..36 {
            let case = original.forged(|file| {
                let (shape, whole) = read::<u32>(file, "cells");
                let mut cells = whole.clone();
                while cells == whole {
                    let row = 4 * random.usize(..shape[0]);
                    let other = 4 * random.usize(..shape[0]);
                    // The third coordinate means nothing in 2D.
                    let place = row + random.usize(..3);
                    match random.u8(..4) {
                        0 => cells[place] ^= 1 << random.u8(..3),
                        1 => cells[place] = random.choice([0, 20, 30, 31, 32, 256, u32::MAX]).unwrap(),
                        2 => cells.copy_within(other..other + 4, row),
                        _ => (0..4).for_each(|column| cells.swap(row + column, other + column)),
                    }
                }
                replace(file, "cells", &shape, &cells);
            });
            case.ranks(if round % 12 == 0 { 3 } else { 1 }).refused(&["forged.h5"]);
        }
    }
}

#[test]
fn altered_shapes_are_refused() {
    let original = Original::of(&blast());
    for name in ["cells", "gas", "gravity", "guess_1", "progress", "parameters"] {
        original.forged(|file| file.unlink(name).unwrap()).refused(&["forged.h5"]);
        let reshapes: [fn(usize, usize) -> Vec<usize>; 6] = [
            |_, _| vec![],
            |_, width| vec![0, width],
            |rows, width| vec![rows - 1, width],
            |rows, width| vec![rows, width + 1],
            |rows, width| vec![rows * width],
            |rows, width| vec![rows, width, 1],
        ];
        for reshape in reshapes {
            let case = original.forged(|file| {
                let (shape, values) = read::<f64>(file, name);
                let shape = reshape(shape[0], shape.get(1).copied().unwrap_or(2));
                replace(file, name, &shape, &vec![values[0]; shape.iter().product()]);
            });
            case.refused(&["forged.h5"]);
        }
    }
}

#[test]
fn a_huge_declared_size_is_refused() {
    let original = Original::of(&blast());
    for (name, shape) in [("cells", &[1 << 50, 4][..]), ("progress", &[1 << 50]), ("parameters", &[1 << 50])]
    {
        let case = original.forged(|file| {
            file.unlink(name).unwrap();
            file.new_dataset::<u8>().chunk(vec![4; shape.len()]).shape(shape).create(name).unwrap();
        });
        case.refused(&[]);
    }
}

#[test]
fn altered_progress_never_crashes() {
    let original = Original::of(&blast());
    let record = progress(&File::open(original.0.checkpoint(2)).unwrap());
    let is_repeat = |pointer: &String| {
        ["/guess_instants/2", "/guess_instants/3"].iter().any(|start| pointer.starts_with(start))
    };
    for pointer in pointers(&record, String::new()).into_iter().filter(|pointer| !is_repeat(pointer)) {
        let values = match record.pointer(&pointer).unwrap() {
            value if value.is_u64() => vec![json!(0), json!(5), json!(u64::MAX)],
            Value::Number(_) | Value::Null => vec![json!(0), json!(-1), json!(1e308), json!(-1e308)],
            Value::Bool(flag) => vec![json!(!flag)],
            Value::Array(items) if items.is_empty() => vec![json!([null]), json!([[0, 1]]), json!(["name"])],
            Value::Array(items) => vec![
                json!([]),
                json!(items[..1]),
                json!(vec![&items[0]; items.len()]),
                json!(vec![&items[0]; 99]),
            ],
            _ => vec![json!(null), json!({})],
        };
        for value in values {
            let run = original.forged(|file| set_progress(file, &pointer, &value)).attempt();
            assert_orderly(&run, &format!("{pointer} = {value}"));
        }
    }
}

#[test]
fn altered_values_never_crash() {
    let original = Original::of(&blast());
    let mut random = Rng::with_seed(2);
    for name in ["gas", "gravity", "guess_0"] {
        for value in [f64::NAN, f64::INFINITY, 0.0, -1.0, 1e300, -1e300, 1e-310] {
            let case = original.forged(|file| {
                let (shape, mut values) = read::<f64>(file, name);
                let place = random.usize(..values.len());
                values[place] = value;
                replace(file, name, &shape, &values);
            });
            if value.is_finite() {
                assert_orderly(&case.attempt(), &format!("{value:e} in {name}"));
            } else {
                case.ranks(if value.is_nan() { 2 } else { 1 }).refused(&["forged.h5", "not finite"]);
            }
        }
    }
}
