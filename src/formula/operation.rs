//! The arithmetic of formulas, shared by constant folding and evaluation so that the two agree.

/// Receives an operation as a closure of its own type, so that a loop around it is compiled per operation.
pub trait UnaryKernel {
    type Output;
    fn run(self, operation: impl Fn(f64) -> f64) -> Self::Output;
}

/// As [`UnaryKernel`], for two operands.
pub trait BinaryKernel {
    type Output;
    fn run(self, operation: impl Fn(f64, f64) -> f64) -> Self::Output;
}

impl UnaryKernel for f64 {
    type Output = f64;
    fn run(self, operation: impl Fn(f64) -> f64) -> f64 {
        operation(self)
    }
}

impl BinaryKernel for (f64, f64) {
    type Output = f64;
    fn run(self, operation: impl Fn(f64, f64) -> f64) -> f64 {
        operation(self.0, self.1)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unary {
    Negate,
    Not,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Exp,
    Log,
    Log10,
    Sqrt,
    Abs,
    Floor,
}

impl Unary {
    #[inline(always)]
    pub fn apply<K: UnaryKernel>(self, kernel: K) -> K::Output {
        match self {
            Self::Negate => kernel.run(|a| -a),
            Self::Not => kernel.run(|a| f64::from(a == 0.0)),
            Self::Sin => kernel.run(f64::sin),
            Self::Cos => kernel.run(f64::cos),
            Self::Tan => kernel.run(f64::tan),
            Self::Asin => kernel.run(f64::asin),
            Self::Acos => kernel.run(f64::acos),
            Self::Atan => kernel.run(f64::atan),
            Self::Sinh => kernel.run(f64::sinh),
            Self::Cosh => kernel.run(f64::cosh),
            Self::Tanh => kernel.run(f64::tanh),
            Self::Exp => kernel.run(f64::exp),
            Self::Log => kernel.run(f64::ln),
            Self::Log10 => kernel.run(f64::log10),
            Self::Sqrt => kernel.run(f64::sqrt),
            Self::Abs => kernel.run(f64::abs),
            Self::Floor => kernel.run(f64::floor),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Equal,
    NotEqual,
    And,
    Or,
    Atan2,
    Min,
    Max,
}

impl Binary {
    #[inline(always)]
    pub fn apply<K: BinaryKernel>(self, kernel: K) -> K::Output {
        match self {
            Self::Add => kernel.run(|a, b| a + b),
            Self::Subtract => kernel.run(|a, b| a - b),
            Self::Multiply => kernel.run(|a, b| a * b),
            Self::Divide => kernel.run(|a, b| a / b),
            Self::Power => kernel.run(f64::powf),
            Self::Less => kernel.run(|a, b| f64::from(a < b)),
            Self::LessOrEqual => kernel.run(|a, b| f64::from(a <= b)),
            Self::Greater => kernel.run(|a, b| f64::from(a > b)),
            Self::GreaterOrEqual => kernel.run(|a, b| f64::from(a >= b)),
            Self::Equal => kernel.run(|a, b| f64::from(a == b)),
            Self::NotEqual => kernel.run(|a, b| f64::from(a != b)),
            Self::And => kernel.run(|a, b| f64::from(a != 0.0 && b != 0.0)),
            Self::Or => kernel.run(|a, b| f64::from(a != 0.0 || b != 0.0)),
            Self::Atan2 => kernel.run(f64::atan2),
            // `f64::min` and `f64::max` would hide a NaN.
            Self::Min => kernel.run(|a, b| if a < b || a.is_nan() { a } else { b }),
            Self::Max => kernel.run(|a, b| if a > b || a.is_nan() { a } else { b }),
        }
    }
}

/// `if(condition, then, otherwise)`. A condition that is NaN gives NaN.
#[inline(always)]
pub fn select(condition: f64, then: f64, otherwise: f64) -> f64 {
    if condition.is_nan() {
        condition
    } else if condition != 0.0 {
        then
    } else {
        otherwise
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    Unary(Unary),
    Binary(Binary),
    Select,
}

pub const FUNCTIONS: [(&str, Operation); 20] = [
    ("sin", Operation::Unary(Unary::Sin)),
    ("cos", Operation::Unary(Unary::Cos)),
    ("tan", Operation::Unary(Unary::Tan)),
    ("asin", Operation::Unary(Unary::Asin)),
    ("acos", Operation::Unary(Unary::Acos)),
    ("atan", Operation::Unary(Unary::Atan)),
    ("atan2", Operation::Binary(Binary::Atan2)),
    ("sinh", Operation::Unary(Unary::Sinh)),
    ("cosh", Operation::Unary(Unary::Cosh)),
    ("tanh", Operation::Unary(Unary::Tanh)),
    ("exp", Operation::Unary(Unary::Exp)),
    ("log", Operation::Unary(Unary::Log)),
    ("ln", Operation::Unary(Unary::Log)),
    ("log10", Operation::Unary(Unary::Log10)),
    ("sqrt", Operation::Unary(Unary::Sqrt)),
    ("abs", Operation::Unary(Unary::Abs)),
    ("floor", Operation::Unary(Unary::Floor)),
    ("min", Operation::Binary(Binary::Min)),
    ("max", Operation::Binary(Binary::Max)),
    ("if", Operation::Select),
];

/// The function of this name, in any letter case.
pub fn function(name: &str) -> Option<Operation> {
    FUNCTIONS.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)).map(|&(_, operation)| operation)
}
