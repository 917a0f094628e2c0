//! Gives names their meaning: the built-in ones, and definitions in any order.

use super::error::{FormulaError, Mistake};
use super::graph::{Graph, Node, NodeId};
use super::lexer::is_name;
use super::operation::{Operation, function};
use super::parser::{Term, parse};
use super::program::Formulas;
use super::schedule::schedule;
use super::spelling::nearest;
use rustc_hash::{FxHashMap, FxHashSet};

const BUILT_IN: [&str; 5] = ["x", "y", "z", "t", "pi"];

/// A formula as the user gave it.
#[derive(Clone, Copy, Debug)]
pub enum Source<'a> {
    Number(f64),
    Text(&'a str),
}

enum Meaning {
    Value(NodeId),
    /// A known name that has no value in this run, and why.
    Absent(&'static str),
    /// A definition that needs an absent name. It is an error only when used, so that switching to 2D or to
    /// another equation of state does not oblige the user to remove it.
    Unusable(FormulaError),
}

struct Parsed<'a> {
    /// The name, if this is a definition.
    name: Option<&'a str>,
    text: &'a str,
    terms: Vec<Term<'a>>,
}

impl<'a> Parsed<'a> {
    fn new(name: Option<&'a str>, source: Source<'a>) -> Result<Self, FormulaError> {
        match source {
            Source::Number(value) => Ok(Self { name, text: "", terms: vec![Term::Number(value)] }),
            Source::Text(text) => {
                let terms = parse(text).map_err(|mistake| mistake.in_formula(text, name))?;
                Ok(Self { name, text, terms })
            }
        }
    }

    fn error(&self, index: usize, message: String) -> FormulaError {
        Mistake::new(index, message).in_formula(self.text, self.name)
    }

    /// Each use of a name, with the index of its first character.
    fn names(&self) -> impl Iterator<Item = (&'a str, usize)> {
        self.terms.iter().filter_map(|term| match *term {
            Term::Name { name, index } => Some((name, index)),
            _ => None,
        })
    }
}

/// Compiles formulas that share a set of names.
pub struct Scope<'a> {
    graph: Graph,
    meanings: FxHashMap<&'a str, Meaning>,
    mentioned: FxHashSet<&'a str>,
}

impl<'a> Scope<'a> {
    /// `absent` holds names that have no value unless they are defined, each with the reason.
    pub fn new(
        dim: usize,
        definitions: &[(&'a str, Source<'a>)],
        absent: &[(&'a str, &'static str)],
    ) -> Result<Self, FormulaError> {
        let mut graph = Graph::default();
        let mut meanings: FxHashMap<_, _> =
            absent.iter().map(|&(name, why)| (name, Meaning::Absent(why))).collect();
        for (axis, name) in ["x", "y", "z"].into_iter().enumerate() {
            let position = Meaning::Value(graph.insert(Node::Position { axis }));
            meanings.insert(name, if axis < dim { position } else { Meaning::Absent("the mesh is 2D") });
        }
        meanings.insert("t", Meaning::Value(graph.insert(Node::Time)));
        // Other names keep their case: `T` or `R` left undefined must not turn into `t` or `r`.
        for name in ["pi", "Pi", "PI", "π"] {
            meanings.insert(name, Meaning::Value(graph.constant(std::f64::consts::PI)));
        }
        let mut scope = Self { graph, meanings, mentioned: FxHashSet::default() };
        scope.define(definitions)?;
        Ok(scope)
    }

    pub fn compile(&mut self, source: Source<'a>) -> Result<NodeId, FormulaError> {
        let formula = Parsed::new(None, source)?;
        self.check_names(&formula, &FxHashMap::default())?;
        self.build(&formula)
    }

    /// The value of an expression that depends on neither position nor time.
    pub fn value(&self, id: NodeId) -> Option<f64> {
        self.graph.value(id)
    }

    pub fn program(&self, outputs: &[NodeId]) -> Formulas {
        schedule(&self.graph, outputs)
    }

    /// Whether a definition, or a formula compiled so far, uses `name`.
    pub fn mentions(&self, name: &str) -> bool {
        self.mentioned.contains(name)
    }

    fn define(&mut self, definitions: &[(&'a str, Source<'a>)]) -> Result<(), FormulaError> {
        let mut pending = FxHashMap::default();
        for &(name, source) in definitions {
            check_definable(name)?;
            self.meanings.remove(name);
            pending.insert(name, Parsed::new(Some(name), source)?);
        }
        for (name, _) in definitions {
            self.check_names(&pending[name], &pending)?;
        }
        definitions.iter().try_for_each(|(name, _)| self.resolve(name, &pending))
    }

    /// Builds the definition `root` after those that it needs, depth first with an explicit stack.
    fn resolve(
        &mut self,
        root: &'a str,
        pending: &FxHashMap<&'a str, Parsed<'a>>,
    ) -> Result<(), FormulaError> {
        let mut path = vec![(root, pending[root].names())];
        let mut entered = FxHashSet::from_iter([root]);
        while let Some((name, uses)) = path.last_mut() {
            let name = *name;
            match uses.find(|(used, _)| !self.meanings.contains_key(used)) {
                Some((used, _)) if entered.insert(used) => path.push((used, pending[used].names())),
                Some((used, index)) => {
                    let cycle = path.iter().map(|(name, _)| *name).skip_while(|name| *name != used);
                    return Err(pending[name].error(index, describe_cycle(cycle.chain([used]).collect())));
                }
                None => {
                    let meaning = self.build(&pending[name]).map_or_else(Meaning::Unusable, Meaning::Value);
                    self.meanings.insert(name, meaning);
                    path.pop();
                }
            }
        }
        Ok(())
    }

    fn check_names(
        &mut self,
        formula: &Parsed<'a>,
        pending: &FxHashMap<&'a str, Parsed<'a>>,
    ) -> Result<(), FormulaError> {
        for (name, index) in formula.names() {
            if !self.meanings.contains_key(name) && !pending.contains_key(name) {
                let known = self.meanings.keys().chain(pending.keys()).copied();
                return Err(formula.error(index, describe_unknown(name, known)));
            }
            self.mentioned.insert(name);
        }
        Ok(())
    }

    /// Every name in `formula` must have a meaning.
    fn build(&mut self, formula: &Parsed) -> Result<NodeId, FormulaError> {
        let mut stack = Vec::new();
        for term in &formula.terms {
            let id = match *term {
                Term::Number(value) => self.graph.constant(value),
                Term::Name { name, index } => match &self.meanings[name] {
                    Meaning::Value(id) => *id,
                    Meaning::Absent(why) => {
                        return Err(formula.error(index, format!("`{name}` has no value: {why}")));
                    }
                    Meaning::Unusable(error) => return Err(error.clone()),
                },
                Term::Apply(Operation::Unary(operation)) => {
                    let [operand] = pop(&mut stack);
                    self.graph.unary(operation, operand)
                }
                Term::Apply(Operation::Binary(operation)) => {
                    let [left, right] = pop(&mut stack);
                    self.graph.binary(operation, left, right)
                }
                Term::Apply(Operation::Select) => {
                    let [condition, then, otherwise] = pop(&mut stack);
                    self.graph.select(condition, then, otherwise)
                }
            };
            stack.push(id);
        }
        let [result] = pop(&mut stack);
        Ok(result)
    }
}

fn pop<const N: usize>(stack: &mut Vec<NodeId>) -> [NodeId; N] {
    let top = *stack.last_chunk().expect("the parser puts operands before their operation");
    stack.truncate(stack.len() - N);
    top
}

fn check_definable(name: &str) -> Result<(), FormulaError> {
    let message = if BUILT_IN.contains(&name) {
        format!("`{name}` is built in and cannot be redefined")
    } else if !is_name(name) {
        "a name has letters, digits and `_`, starts with no digit, and is not `and`, `or` or `not`".to_owned()
    } else {
        return Ok(());
    };
    Err(FormulaError { definition: Some(name.to_owned()), message })
}

fn describe_unknown<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> String {
    if function(name).is_some() {
        return format!("`{name}` is a function; write `{name}(...)`");
    }
    // The other spellings of `pi` would win ties against it.
    match nearest(name, known.filter(|known| !["Pi", "PI"].contains(known))) {
        Some(meant) => format!("unknown name `{name}`; did you mean `{meant}`?"),
        None => format!("unknown name `{name}`; add it to [define]"),
    }
}

fn describe_cycle(mut names: Vec<&str>) -> String {
    const SHOWN_AT_EACH_END: usize = 8;
    if names.len() > 2 * SHOWN_AT_EACH_END + 1 {
        names.splice(SHOWN_AT_EACH_END..names.len() - SHOWN_AT_EACH_END, ["..."]);
    }
    format!("the definitions form a cycle: {}", names.join(" -> "))
}
