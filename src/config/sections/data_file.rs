//! Reads the keys of gridded initial data.

use crate::config::error::Refusal;
use crate::config::reader::{Reader, Words, word_of};
use crate::config::text::resolved::quote;
use crate::config::text::tree::{Node, Value};
use crate::config::{DataFile, DatasetName};
use crate::equations::{CLEANING, FIELD, Variables};
use std::path::Path;

pub const FILE: &str = "gas.initial.file";
const AXES: &str = "gas.initial.axes";
const DATASETS: &str = "gas.initial.datasets";

const AXES_2D: &Words<[usize; 3]> = &[("xy", [0, 1, 2]), ("yx", [1, 0, 2])];
const AXES_3D: &Words<[usize; 3]> = &[
    ("xyz", [0, 1, 2]),
    ("zyx", [2, 1, 0]),
    ("yxz", [1, 0, 2]),
    ("xzy", [0, 2, 1]),
    ("yzx", [1, 2, 0]),
    ("zxy", [2, 0, 1]),
];

/// The values of `gas.initial.axes`.
pub fn axis_orders(dim: usize) -> &'static Words<[usize; 3]> {
    if dim == 2 { AXES_2D } else { AXES_3D }
}

/// `node` is the value of [`FILE`].
pub fn read(
    reader: &mut Reader,
    node: &Node,
    parameter_file: &Path,
    dim: usize,
    variables: Variables,
) -> Result<DataFile, Refusal> {
    let path = path_of(FILE, node, parameter_file)?;
    reader.resolved.record(FILE, quote(&path));
    // The default is not recorded, since a given order silences the warning about it.
    let mut axes = None;
    if let Some(node) = reader.find(AXES) {
        let (word, order) = word_of(AXES, Some(node), axis_orders(dim))?;
        reader.resolved.record(AXES, quote(word));
        axes = Some(order);
    }

    let mut datasets: Vec<DatasetName> = Vec::new();
    for (index, variable) in [variables.given_names(), reader.scalars()].concat().into_iter().enumerate() {
        let must_be_positive = index < variables.conserved && variables.quantity_of(index).field.is_positive;
        let named = |path: String, is_optional| DatasetName {
            variable: variable.into(),
            path,
            is_optional,
            must_be_positive,
        };
        let key = format!("{DATASETS}.{variable}");
        datasets.push(match reader.find(&key) {
            Some(node) => {
                let path = text_of(&key, node)?;
                reader.resolved.record(&key, quote(path));
                named(path.into(), false)
            }
            None if variables.has_field && (FIELD..=CLEANING).contains(&index) => named(String::new(), true),
            None if variables.holds_sound_speed() && index == variables.pressure => {
                named(String::new(), true)
            }
            None => {
                let group = datasets.first().map_or("", DatasetName::group);
                named(format!("{group}{variable}"), !must_be_positive)
            }
        });
    }
    Ok(DataFile { path: path.into(), axes, datasets })
}

/// For a run without a file.
pub fn forbid_options(reader: &Reader) -> Result<(), Refusal> {
    [AXES, DATASETS]
        .into_iter()
        .try_for_each(|key| reader.forbid(key, &format!("formulas; it describes `{FILE}`")))
}

impl DatasetName {
    /// The path up to its last slash, or else nothing.
    pub fn group(&self) -> &str {
        &self.path[..self.path.rfind('/').map_or(0, |slash| slash + 1)]
    }
}

fn text_of<'a>(key: &str, node: &'a Node) -> Result<&'a str, Refusal> {
    match &node.value {
        Value::Text(text) if !text.is_empty() && !text.contains('\0') => Ok(text),
        _ => Err(node.mismatch(key, "a path in quotes")),
    }
}

/// The absolute path that a key gives: beside the parameter file, or in the working directory if it is only there.
pub fn path_of(key: &str, node: &Node, parameter_file: &Path) -> Result<String, Refusal> {
    let given = Path::new(text_of(key, node)?);
    let beside = parameter_file.parent().unwrap_or(Path::new("")).join(given);
    let chosen = if !beside.exists() && given.exists() { given } else { &beside };
    let path = std::path::absolute(chosen)
        .map_err(|error| node.refuse(key, format!("has no absolute path: {error}")))?;
    let text = path.to_str().map(str::to_owned);
    text.ok_or_else(|| node.refuse(key, "is in a directory whose name is not valid UTF-8"))
}
