mod derived;

use super::operation::{FUNCTIONS, Operation};
use super::*;
use fastrand::Rng;

const POINT: [f64; 3] = [3.0, -2.0, 0.5];
const TIME: f64 = 0.25;

fn compile(definitions: &[(&str, &str)], outputs: &[&str]) -> Result<Formulas, FormulaError> {
    let definitions: Vec<_> =
        definitions.iter().map(|&(name, text)| (name, Expression::Text(text))).collect();
    let mut scope = Scope::new(
        3,
        &definitions,
        Vocabulary { absent: vec![("G", "there is no gravity")], ..Vocabulary::default() },
    )?;
    let outputs: Result<Vec<_>, _> =
        outputs.iter().map(|text| scope.compile(Expression::Text(text))).collect();
    Ok(scope.program(&outputs?))
}

fn at(formulas: &Formulas, [x, y, z]: [f64; 3]) -> Vec<f64> {
    let mut out = vec![0.0; formulas.outputs()];
    formulas.evaluate([&[x], &[y], &[z]], TIME, &mut out, &mut Vec::new());
    out
}

fn value(text: &str) -> f64 {
    at(&compile(&[], &[text]).unwrap(), POINT)[0]
}

fn message(definitions: &[(&str, &str)], text: &str) -> String {
    compile(definitions, &[text]).unwrap_err().to_string()
}

fn same(a: f64, b: f64) -> bool {
    a.to_bits() == b.to_bits() || (a.is_nan() && b.is_nan())
}

#[test]
fn follows_the_conventions_of_mathematics() {
    for (text, expected) in [
        ("1/2", 0.5),
        ("-x^2", -9.0),
        ("2^3^2", 512.0),
        ("2**-1 * 4", 2.0),
        ("2 * -x + 1", -5.0),
        ("1 - 2 - x", -4.0),
        ("12 / x / 2", 2.0),
        ("y^3 + y^-2 + y^0", -6.75),
        ("x + 1 > 3 and y < 0", 1.0),
        ("1 or 0 and 0", 1.0),
        ("not x < 0 and 0", 0.0),
        ("(x >= 3) + (x <= 3) + (x == 3) + (x != 3)", 3.0),
        ("if(x<0,1,0.125)", 0.125),
        ("max(y, z, x) + min(x, t, 7)", 3.25),
        ("floor(-z) * abs(y) + sqrt(t)", -1.5),
        (".5 + 5. + 1e1", 15.5),
    ] {
        assert_eq!(value(text), expected, "{text}");
    }
}

#[test]
fn functions_are_the_ones_named() {
    for (text, expected) in [
        ("sin(z)", 0.479425538604203),
        ("cos(z)", 0.877582561890373),
        ("tan(z)", 0.546302489843790),
        ("asin(z) * 6 / pi", 1.0),
        ("acos(z) * 3 / pi", 1.0),
        ("atan(z)", 0.463647609000806),
        ("atan2(z, -z) / pi", 0.75),
        ("sinh(z)", 0.521095305493747),
        ("cosh(z)", 1.127625965206381),
        ("tanh(z)", 0.462117157260010),
        ("exp(z)", 1.648721270700128),
        ("log(x)", 1.09861228866811),
        ("ln(x)", 1.09861228866811),
        ("log10(x)", 0.477121254719662),
        ("x^z", 1.732050807568877),
    ] {
        assert!((value(text) - expected).abs() < 2e-15, "{text}");
    }
}

#[test]
fn accepts_fortran_and_typeset_spellings() {
    for (text, plain) in [
        ("1d-5 + 2.5D+3 + 1.d0", "1e-5 + 2.5e3 + 1"),
        ("−x – 1e−3", "-x - 1e-3"),
        ("2×π\u{a0}·\tx\n≤ 20", "2 * pi * x <= 20"),
        ("SIN(PI * t) AND NOT 0", "1"),
    ] {
        assert_eq!(value(text), value(plain), "{text}");
    }
}

#[test]
fn only_a_branch_not_taken_hides_a_nan() {
    assert_eq!(value("if(y > 0, sqrt(y), 1)"), 1.0);
    assert_eq!(value("if(1, 2, sqrt(-1))"), 2.0);
    for bad in ["sqrt(y)", "sqrt(-t)", "sqrt(-1)"] {
        for pattern in ["min(#, 1)", "min(1, #)", "max(#, 1)", "max(1, #)", "if(#, 1, 2)", "0 * #"] {
            assert!(value(&pattern.replace('#', bad)).is_nan(), "{pattern} with {bad}");
        }
    }
}

#[test]
fn knows_what_it_depends_on() {
    let dependence = |text| {
        let formulas = compile(&[("unused", "x * t"), ("a", "2")], &["1", text]).unwrap();
        (formulas.is_constant(), formulas.depends_on_time())
    };
    assert_eq!(dependence("sin(a * pi)"), (true, false));
    assert_eq!(dependence("if(a > 1, y, t)"), (false, false));
    assert_eq!(dependence("t"), (false, true));
}

#[test]
fn mistakes_are_named_with_their_column() {
    for (text, column, expected) in [
        (" ", 1, "empty"),
        ("1 +", 4, "ends where a value"),
        ("1 + * 2", 5, "expected a number"),
        ("2 * (x + 1", 5, "never closed"),
        ("x + 1)", 6, "closes nothing"),
        ("2x", 2, "needs `*`"),
        ("−1,5", 3, "decimal comma"),
        ("sin(0,5)", 6, "decimal comma"),
        ("(0,5)", 3, "decimal comma"),
        ("max(x, 0,5)", 9, "decimal comma"),
        ("x, y", 2, "between a function's arguments"),
        ("sqr(x)", 1, "did you mean `sqrt`"),
        ("x(1 + y)", 1, "a product needs `*`"),
        ("atan2(x)", 1, "takes 2 arguments, not 1"),
        ("sin(x, y)", 1, "takes 1 argument, not 2"),
        ("sin * 2", 1, "is a function"),
        ("1 + radiu", 5, "did you mean `radius`"),
        ("pie", 1, "did you mean `pi`"),
        ("T", 1, "did you mean `t`"),
        ("mass", 1, "add it to [define]"),
        ("2 * G", 5, "there is no gravity"),
        ("0 < x < 1", 7, "do not chain"),
        ("x = 1", 3, "`==`"),
        ("x && y", 3, "`and`"),
        ("x²", 2, "`^`"),
        ("1 + not x", 5, "parentheses"),
        ("1e999", 1, "too large"),
    ] {
        let message = message(&[("radius", "1")], text);
        assert!(
            message.starts_with(&format!("column {column}: ")) && message.contains(expected),
            "{message}"
        );
        assert!(message.ends_with(&format!("\n    {text}\n    {}^", " ".repeat(column - 1))), "{message}");
    }
}

#[test]
fn definitions_are_checked_even_if_unused() {
    assert!(
        message(&[("d", "a"), ("a", "b"), ("b", "c"), ("c", "1 + a")], "1").contains(": a -> b -> c -> a\n")
    );
    assert!(message(&[("a", "a")], "1").contains("cycle: a -> a"));
    assert!(message(&[("a", "G * b")], "1").contains("unknown name `b`"));
    assert!(message(&[("x", "1")], "1").contains("built in"));
    assert!(message(&[("a-b", "1")], "1").contains("a name has letters"));
    assert!(message(&[("or", "1")], "1").contains("a name has letters"));
}

#[test]
fn an_absent_name_is_an_error_only_where_it_is_needed() {
    let definitions = [("a", "2 * b"), ("b", "G")];
    assert!(compile(&definitions, &["x"]).is_ok());
    assert_eq!(compile(&definitions, &["a"]).unwrap_err().definition.as_deref(), Some("b"));
    assert!(compile(&[("G", "1"), ("floor", "2")], &["floor(G * floor)"]).is_ok());
    let error =
        Scope::new(2, &[], Vocabulary::default()).unwrap().compile(Expression::Text("z")).unwrap_err();
    assert!(error.to_string().contains("2D"));
}

#[test]
fn shared_parts_are_computed_once_and_functions_of_time_once_per_call() {
    let formulas = compile(&[("s", "sin(x + cos(2 * t))")], &["s", "s * y", "sin(x + cos(2 * t))"]).unwrap();
    assert_eq!(formulas.prologue.len(), 2);
    assert_eq!(formulas.instructions.len(), 3 + formulas.outputs());
}

#[test]
fn long_chains_of_definitions_stay_linear_and_need_few_registers() {
    const LINKS: usize = 20_000;
    let link = |i: usize| (format!("a{i}"), format!("x * {i} + (a{0} + a{0}) / 2", i - 1));
    let chain: Vec<_> = (1..=LINKS).rev().map(link).collect();
    let mut definitions: Vec<_> = chain.iter().map(|(name, text)| (name.as_str(), text.as_str())).collect();
    definitions.push(("a0", "y"));
    let formulas = compile(&definitions, &[&chain[0].0]).unwrap();
    assert!(formulas.registers <= 3);
    assert_eq!(at(&formulas, POINT), [(3 * LINKS * (LINKS + 1) / 2 - 2) as f64]);

    definitions[LINKS] = ("a0", &chain[0].0);
    let cycle = message(&definitions, "1");
    assert!(cycle.contains("cycle") && cycle.len() < 500);
}

#[test]
fn limits_are_refusals_and_not_overflows() {
    let terms = MAX_LENGTH / 2;
    assert_eq!(value(&vec!["x"; terms].join("+")), 3.0 * terms as f64);
    assert!(message(&[], &vec!["x"; terms + 1].join("+")).contains("longer than"));
    for (open, close) in [("(", ")"), ("-", ""), ("1^", ""), ("not ", ""), ("0 or 1 and 1<1+1*abs(", ")")] {
        let nest = |depth| format!("{}x{}", open.repeat(depth), close.repeat(depth));
        assert!(compile(&[], &[&nest(MAX_NESTING)]).is_ok(), "{open}");
        assert!(message(&[], &nest(MAX_NESTING + 1)).contains("nested more than"), "{open}");
    }
}

/// A random formula and its value at `POINT`, worked out without the compiler.
fn random_formula(rng: &mut Rng, depth: usize) -> (String, f64) {
    if depth == 0 || rng.u8(..8) == 0 {
        let leaves =
            [("x", POINT[0]), ("y", POINT[1]), ("z", POINT[2]), ("t", TIME), ("0", 0.0), ("1.5", 1.5)];
        let (text, value) = leaves[rng.usize(..leaves.len())];
        return (text.to_owned(), value);
    }
    let (a, u) = random_formula(rng, depth - 1);
    let (b, v) = random_formula(rng, depth - 1);
    let (c, w) = random_formula(rng, depth - 1);
    match rng.u8(..8) {
        0 => (format!("({a} + {b})"), u + v),
        1 => (format!("({a} - {b} * {c})"), u - v * w),
        2 => (format!("(-{a} / {b})"), -u / v),
        3 => (format!("({a} < {b} or {c})"), f64::from(u < v || w != 0.0)),
        _ => match FUNCTIONS[rng.usize(..FUNCTIONS.len())] {
            (name, Operation::Unary(operation)) => (format!("{name}({a})"), operation.apply(u)),
            (name, Operation::Binary(operation)) => (format!("{name}({a}, {b})"), operation.apply((u, v))),
            (name, Operation::Select) => (format!("{name}({a}, {b}, {c})"), operation::select(u, v, w)),
        },
    }
}

#[test]
fn programs_agree_with_direct_evaluation_at_any_place_in_a_slice() {
    let mut rng = Rng::with_seed(1);
    let mut scratch = vec![f64::NAN; 100];
    for _ in 0..300 {
        let (texts, expected): (Vec<_>, Vec<_>) = (0..4).map(|_| random_formula(&mut rng, 4)).unzip();
        let formulas = compile(&[], &texts.iter().map(String::as_str).collect::<Vec<_>>()).unwrap();
        let len = rng.usize(1..300);
        let place = rng.usize(..len);
        let [x, y, z] =
            POINT.map(|p| (0..len).map(|i| if i == place { p } else { rng.f64() }).collect::<Vec<_>>());
        let mut out = vec![0.0; 4 * len];
        formulas.evaluate([&x, &y, &z], TIME, &mut out, &mut scratch);
        for (k, text) in texts.iter().enumerate() {
            assert!(same(out[k * len + place], expected[k]), "{text}");
        }
    }
}

#[test]
fn evaluates_without_z_without_points_and_without_growing_scratch() {
    let formulas = compile(&[], &["x * y + 1", "2"]).unwrap();
    let mut out = vec![0.0; 2000];
    let mut scratch = Vec::new();
    formulas.evaluate([&[], &[], &[]], 0.0, &mut [], &mut scratch);
    let capacity = scratch.capacity();
    formulas.evaluate([&[2.0; 1000], &[3.0; 1000], &[]], 0.0, &mut out, &mut scratch);
    assert_eq!(out, [[7.0; 1000], [2.0; 1000]].concat());
    assert_eq!(scratch.capacity(), capacity);
}

#[test]
fn fuzzed_text_compiles_or_is_refused_with_a_column() {
    let pieces: Vec<_> =
        "x y t a G pi 1 0 2.5 1e 1d- . , , ( ( ) ) + - − * ** / ^ < <= == = ! and or not if( \
                          sin( max( atan2( é π ² \u{0} \u{200b} 1e308 _ \""
            .split(' ')
            .chain([" ", "\n"])
            .collect();
    let mut rng = Rng::with_seed(2);
    let mut accepted = 0;
    for _ in 0..30_000 {
        let text: String = (0..rng.usize(..9)).map(|_| pieces[rng.usize(..pieces.len())]).collect();
        match compile(&[("a", "x + t")], &[&text]) {
            Ok(formulas) => accepted += at(&formulas, POINT).len(),
            Err(error) => assert!(error.to_string().starts_with("column "), "{text:?}"),
        }
    }
    assert!(accepted > 500);
}

fn random_interval(rng: &mut Rng) -> Interval {
    Interval::around(6.0 * rng.f64() - 3.0, 10f64.powf(0.5 - 3.0 * rng.f64()))
}

/// The first output at a random straight path's `count` equally spaced points.
fn along_a_path(rng: &mut Rng, formulas: &Formulas, space: [Interval; 3], count: usize) -> Vec<f64> {
    let ends = space.map(|side| [(); 2].map(|()| side.low + side.width() * rng.f64()));
    let point = |i: usize| ends.map(|[start, end]| start + (end - start) * i as f64 / (count - 1) as f64);
    (0..count).map(|i| at(formulas, point(i))[0]).collect()
}

#[test]
fn bounds_hold_every_sample_and_all_that_is_not_a_cubic() {
    let mut rng = Rng::with_seed(3);
    let mut informative = 0;
    for _ in 0..20_000 {
        let (text, _) = random_formula(&mut rng, 2);
        let formulas = compile(&[], &[&text]).unwrap();
        let space = [(); 3].map(|()| random_interval(&mut rng));
        let bounds = formulas.with_bounds(&Extent::across(space, TIME), |outputs| outputs[0]);
        let values = along_a_path(&mut rng, &formulas, space, 5);
        // Bounds leave out what is undefined, and a comparison turns that into a number.
        let may_be_undefined =
            ["sqrt", "log", "ln", "asin", "acos", "/"].iter().any(|name| text.contains(name));
        let has_switch = ["<", "if", "floor"].iter().any(|name| text.contains(name));
        if may_be_undefined && has_switch || values.iter().any(|value| !value.is_finite()) {
            continue;
        }
        let round_off = 1e-9 * values.iter().fold(1.0, |largest: f64, value| largest.max(value.abs()));
        let range = bounds.range + Interval::around(0.0, round_off);
        assert!(
            values.iter().all(|&value| range.contains(value)),
            "{text} on {space:?}: {values:?}, {bounds:?}"
        );

        // A cubic has no fourth difference.
        let difference: f64 =
            values.iter().zip([1.0, -4.0, 6.0, -4.0, 1.0]).map(|(value, k)| value * k).sum();
        let rough = bounds.variation.rough;
        assert!(difference.abs() <= 16.0 * rough + round_off, "{text} on {space:?}: {values:?}, {bounds:?}");
        informative += usize::from(rough < 0.01 * bounds.variation.smooth());
    }
    assert!(informative > 3000, "only {informative} bounds show a formula to be smooth");
}

#[test]
fn a_pruned_formula_is_the_same_within_its_box() {
    let mut random = Rng::with_seed(5);
    let mut shortened = 0;
    for _ in 0..200 {
        let mut clump = |_| {
            let [x, y] = [(); 2].map(|()| random.f64());
            let r2 = format!("((x - {x})^2 + (y - {y})^2)");
            match random.u8(..5) {
                0 => format!("if({r2} < 0.01, 3, 0)"),
                1 => format!("max(0, 1 - {r2} / 0.01)"),
                2 => format!("-1e-3 * exp(-{r2} / 0.001)"),
                _ => format!("1e{} * exp(-{r2} / 0.002)", random.u8(..9)),
            }
        };
        let sum = Vec::from_iter((0..30).map(&mut clump)).join(" + ");
        let outer = random.choice([
            "1 + S",
            "(1 + S)^3 * x",
            "log(2 + S)",
            "1 / (1 + S)",
            "S - 1e-4",
            "1e9 * (S + z)",
        ]);
        let formulas = compile(&[("S", &sum)], &[outer.unwrap(), "S + 2"]).unwrap();
        let space = [(); 3].map(|()| Interval::around(random.f64(), 0.05));
        let ((), Some(pruned)) = formulas.pruned(&Extent::across(space, TIME), |_| ()) else { continue };
        shortened += 1;
        for _ in 0..20 {
            let point = space.map(|range| range.low + random.f64() * range.width());
            for (found, exact) in at(&pruned, point).into_iter().zip(at(&formulas, point)) {
                assert!((found - exact).abs() <= 1e-7 * exact.abs(), "{outer:?}: {found}, not {exact}");
            }
        }
    }
    assert!(shortened > 100, "only {shortened} were pruned");
}
