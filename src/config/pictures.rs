//! Reads `[[output.picture]]`, and the formulas that pictures show.

use super::error::{ConfigError, Refusal};
use super::keys::GAS_STATE;
use super::look::{Centre, FIELD_NAMES, Look, RADIAL_VELOCITY};
use super::output::read_interval;
use super::reader::{Range, Reader, flag_of};
use super::resolved::{as_given, list, quote};
use super::tree::{self, Node, Value};
use super::{Time, file, names, overrides, scalars, tables};
use crate::formula::{Formulas, Source};
use std::path::{Path, PathBuf};

const KEY: &str = "output.picture";
const MAX_PICTURES: usize = 64;
const ANY_REAL: Range = Range::Between(-f64::MAX, f64::MAX);

/// A picture that a run draws as it goes.
#[derive(Clone, Debug)]
pub struct Picture {
    pub name: String,
    pub every: Option<f64>,
    /// Its name or formula, if one is given.
    pub field: Option<String>,
    pub formula: Option<StateFormula>,
    pub look: Look,
}

#[derive(Clone, Debug)]
pub struct StateFormula {
    pub program: Formulas,
    /// The name of each variable, in the order of [`super::StateLayout`].
    pub variables: Vec<String>,
}

impl StateFormula {
    fn new(program: Formulas, dim: usize, scalars: &[&str]) -> StateFormula {
        let variables = [&GAS_STATE[..=dim], &["p", "phi"], scalars].concat();
        StateFormula { program, variables: variables.into_iter().map(String::from).collect() }
    }
}

pub fn read(reader: &mut Reader, dim: usize, time: Option<&Time>) -> Result<Vec<Picture>, Refusal> {
    let tables = reader.find(KEY).map_or(&[][..], Node::items);
    if tables.len() > MAX_PICTURES {
        return Err(reader.refuse(KEY, format!("has more than {MAX_PICTURES} pictures")));
    }
    let mut pictures: Vec<Picture> = Vec::new();
    for table in tables {
        let picture = read_one(reader, table, dim, time)?;
        if pictures.iter().any(|other| other.name == picture.name) {
            return Err(table.refuse(KEY, format!("has two pictures with the `name` \"{}\"", picture.name)));
        }
        pictures.push(picture);
    }
    Ok(pictures)
}

fn read_one<'a>(
    reader: &mut Reader<'a>,
    table: &'a Node,
    dim: usize,
    time: Option<&Time>,
) -> Result<Picture, Refusal> {
    reader.resolved.start_list_item(KEY);
    let mut name = None;
    let mut every = None;
    let mut field = None;
    let mut formula = None;
    let mut words = Vec::new();
    for (option, node) in table.entries() {
        let key = format!("{KEY}.{option}");
        match option.as_str() {
            "name" => name = Some(read_name(&key, node)?),
            "every" => every = Some(read_interval(reader, &key, node, time)?),
            "field" => {
                field = Some(text_of(&key, node)?.trim().to_owned());
                formula = read_formula(reader, &key, node)?
                    .map(|program| StateFormula::new(program, dim, &reader.scalars()));
            }
            _ => words.extend(words_of(reader, option, node)?),
        }
        reader.resolved.record(&key, as_toml(node));
    }
    let name = name
        .ok_or_else(|| table.refuse(&format!("{KEY}.name"), "is missing; the files are called after it"))?;
    let look = Look::parse(words).map_err(|error| {
        let message = error.to_string();
        let reason = message.split("\n\n").next().unwrap_or_default().trim_start_matches("error: ");
        table.refuse(KEY, format!("\"{name}\" has options that `hypgrav plot` refuses: {reason}"))
    })?;
    if matches!(look.centre, Some(Centre::Sink(_))) && !reader.has("sinks") {
        return Err(table.refuse(KEY, format!("\"{name}\" follows a sink, but the run has no `[sinks]`")));
    }
    Ok(Picture { name, every, field, formula, look })
}

fn text_of<'a>(key: &str, node: &'a Node) -> Result<&'a str, Refusal> {
    match &node.value {
        Value::Text(text) => Ok(text),
        _ => Err(node.mismatch(key, "a text in quotes")),
    }
}

fn read_name(key: &str, node: &Node) -> Result<String, Refusal> {
    const LONGEST: usize = 100;
    let name = text_of(key, node)?;
    let is_plain = name.chars().all(|letter| letter.is_alphanumeric() || "_-".contains(letter));
    if !is_plain || !(1..=LONGEST).contains(&name.len()) {
        return Err(node.mismatch(key, "a short name of letters, digits, `_` and `-`"));
    }
    Ok(name.to_owned())
}

/// `None` for a field that has a name of its own.
fn read_formula<'a>(reader: &mut Reader<'a>, key: &str, node: &'a Node) -> Result<Option<Formulas>, Refusal> {
    let text = text_of(key, node)?.trim();
    if FIELD_NAMES.contains(&text) || reader.scalars().contains(&text) {
        return Ok(None);
    }
    match reader.unwatched_expression_of(key, node) {
        Ok(id) => Ok(Some(reader.scope.program(&[id]))),
        Err(_) if text == RADIAL_VELOCITY => Ok(None),
        Err(refusal) => Err(refusal),
    }
}

/// An option as the command line has it. Its numbers may be formulas.
fn words_of<'a>(reader: &mut Reader<'a>, option: &str, node: &'a Node) -> Result<Vec<String>, Refusal> {
    let key = format!("{KEY}.{option}");
    let mut joined = |node: &'a Node| {
        let numbers = node.items().iter().map(|item| Ok(reader.real_of(&key, item, ANY_REAL)?.to_string()));
        Ok(numbers.collect::<Result<Vec<_>, Refusal>>()?.join(","))
    };
    let flag = format!("--{}", option.replace('_', "-"));
    Ok(match (option, &node.value) {
        ("log" | "linear" | "mesh" | "arrows" | "no_sinks" | "profile", _) => {
            Vec::from_iter(flag_of(&key, node)?.then_some(flag))
        }
        ("range" | "window" | "line", _) => {
            std::iter::once(Ok(flag)).chain(node.items().iter().map(joined)).collect::<Result<_, _>>()?
        }
        ("width" | "size", _) | ("centre", Value::List(_)) => vec![format!("{flag}={}", joined(node)?)],
        _ => vec![format!("{flag}={}", text_of(&key, node)?)],
    })
}

fn as_toml(node: &Node) -> String {
    match &node.value {
        Value::List(items) => list(items.iter().map(as_toml)),
        _ => as_given(node),
    }
}

/// What pictures of a run's files need of its parameters.
pub struct RunNames {
    root: Node,
    path: PathBuf,
}

impl RunNames {
    /// `None` if the file cannot be read.
    pub fn read(path: &Path) -> Option<RunNames> {
        let bytes = file::read_file(path).ok()?;
        RunNames::of_text(&file::decode(&bytes).ok()?, path)
    }

    /// Those of a run of which only this much is known.
    pub fn of_snapshot(gamma: Option<f64>, scalars: &[String]) -> Option<RunNames> {
        let mut text = String::from("gravity.source = 0\n");
        text.extend(gamma.map(|gamma| format!("gas.gamma = {gamma:?}\n")));
        text.extend(scalars.iter().map(|name| format!("gas.scalars.{} = 0\n", quote(name))));
        RunNames::of_text(&text, Path::new("the snapshot"))
    }

    fn of_text(text: &str, path: &Path) -> Option<RunNames> {
        let mut root = tree::parse_file(text).ok()?;
        // Without gas a run's formulas have no state, but its pictures have `phi`.
        if root.find("gas").is_none() {
            overrides::apply(&mut root, "gas.eos=ideal").ok()?;
        }
        Some(RunNames { root, path: path.into() })
    }

    /// The names of those that the run draws.
    pub fn pictures(&self) -> Vec<&str> {
        let tables = self.root.find(KEY).map_or(&[][..], Node::items);
        tables.iter().filter_map(|table| text_of(KEY, table.find("name")?).ok()).collect()
    }

    /// It may use the run's definitions, and its tables if their files are still there.
    pub fn formula(&self, dim: usize, text: &str) -> Result<StateFormula, ConfigError> {
        let fetch = |_: &str, path: &Path| file::read_table(path);
        let functions =
            tables::read(&self.root, &self.path, &fetch).map_or(Vec::new(), |(_, functions)| functions);
        let mut scope =
            names::scope(&self.root, dim, functions).map_err(|refusal| refusal.in_file(&self.path))?;
        let id = scope.compile(Source::Text(text)).map_err(|error| ConfigError(error.to_string()))?;
        Ok(StateFormula::new(scope.program(&[id]), dim, &scalars::names(&self.root)))
    }
}
