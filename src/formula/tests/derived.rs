//! What is derived from formulas: gradients, the programs on vectors, and their steady parts; and tables.

use super::super::table::Reading;
use super::*;
use crate::simd::{LANES, Pack};

fn scope() -> Scope<'static> {
    Scope::new(3, &[], Vocabulary { state: vec![("rho", 0)], ..Vocabulary::default() }).unwrap()
}

#[test]
fn derivatives_agree_with_differences() {
    let mut rng = Rng::with_seed(4);
    let mut compared = 0;
    let mut undefined = 0;
    for _ in 0..5000 {
        let (text, _) = random_formula(&mut rng, 3);
        let mut scope = scope();
        let function = scope.compile(Expression::Text(text.clone().leak())).unwrap();
        let axis = rng.usize(..3);
        let coordinate = scope.graph.position(axis);
        let derivative = scope.graph.derivative(function, coordinate);
        let formulas = scope.program(&[function, derivative]);
        let point = [(); 3].map(|()| 2.0 * rng.f64() - 1.0);
        let shifted = |shift: f64| {
            let mut point = point;
            point[axis] += shift;
            at(&formulas, point)[0]
        };
        let [coarse, fine] = [1e-4, 1e-5].map(|step| (shifted(step) - shifted(-step)) / (2.0 * step));
        let size = fine.abs() + 1e-3 * shifted(0.0).abs() + 1e-3;
        let is_smooth = (coarse - fine).abs() < 1e-6 * size && size < 1e6;
        let exact = at(&formulas, point)[1];
        // A part may be infinite, or sit on a branch point, where the whole is smooth.
        undefined += usize::from(is_smooth && !exact.is_finite());
        if is_smooth && exact.is_finite() {
            assert!(
                (exact - fine).abs() < 1e-5 * size,
                "{text} along {axis} at {point:?}: {exact}, not {fine}"
            );
            compared += usize::from(fine != 0.0);
        }
    }
    assert!(compared > 500 && undefined < compared / 10, "{compared} compared, {undefined} undefined");
}

fn on_packs(formulas: &Formulas, position: &[Pack], state: &[Pack], order: Order) -> Vec<Pack> {
    let mut values = vec![Pack::ZERO; state.len() * formulas.outputs()];
    let mut scratch = vec![Pack::ZERO; formulas.scratch_packs()];
    formulas.evaluate_packs(
        Points { count: state.len(), position, state, time: TIME },
        order,
        &mut values,
        &mut scratch,
    );
    values
}

fn random_packs(rng: &mut Rng, count: usize) -> Vec<Pack> {
    (0..count).map(|_| Pack([(); LANES].map(|()| 6.0 * rng.f64() - 3.0))).collect()
}

#[test]
fn splitting_off_the_steady_part_changes_no_bit() {
    let mut rng = Rng::with_seed(5);
    for _ in 0..500 {
        let mut scope = scope();
        let mut output = || {
            let [steady, factor] = [(); 2].map(|()| random_formula(&mut rng, 3).0);
            let text = if rng.bool() { steady } else { format!("({factor}) * rho + ({steady})") };
            scope.compile(Expression::Text(text.leak())).unwrap()
        };
        let outputs = [output(), output(), output()];
        let split = scope.split(&outputs);
        assert!(!split.steady.depends_on_time() && !split.steady.depends_on_state());

        let count = rng.usize(1..40);
        let position = random_packs(&mut rng, 3 * count);
        let state = random_packs(&mut rng, count);
        let kept = on_packs(&split.steady, &position, &state, Order::ByOutput);
        let whole = on_packs(&split.whole, &position, &state, Order::ByPoint);
        let in_parts = on_packs(&split.varying, &kept, &state, Order::ByPoint);
        assert!(whole.iter().zip(in_parts).all(|(a, b)| a.0.into_iter().zip(b.0).all(|(a, b)| same(a, b))));
    }
}

#[test]
fn functions_on_vectors_agree_with_those_on_numbers_for_any_argument() {
    let mut rng = Rng::with_seed(6);
    let special = [0.0, -0.0, 1.0, f64::INFINITY, f64::NEG_INFINITY, f64::NAN, 1e-310, 1e300];
    for text in
        ["exp(rho)", "log(rho)", "log10(rho)", "sin(rho)", "cos(rho)", "tanh(rho)", "rho^1.7", "2.5^rho"]
    {
        let mut scope = scope();
        let function = scope.compile(Expression::Text(text)).unwrap();
        let formulas = scope.program(&[function]);
        let mut state: Vec<Pack> =
            random_packs(&mut rng, 400).iter().map(|&pack| pack * 10f64.powi(rng.i32(-12..12))).collect();
        state.push(Pack(special));
        for (arguments, found) in state.iter().zip(on_packs(&formulas, &[], &state, Order::ByPoint)) {
            for (argument, found) in arguments.0.into_iter().zip(found.0) {
                let exact = formulas.at_point(POINT, TIME, &[argument])[0];
                let allowed = 1e-15 * exact.abs() * (4.0 + exact.abs().ln().abs());
                assert!(
                    same(found, exact) || found == exact || (found - exact).abs() <= allowed,
                    "{text} at {argument:e}: {found:e}, not {exact:e}"
                );
            }
        }
    }
}

#[test]
fn a_table_joins_its_rows_however_they_are_spaced_and_is_flat_beyond() {
    let mut rng = Rng::with_seed(7);
    for _ in 0..300 {
        let mut argument = 100.0 * rng.f64() - 50.0;
        let mut row = || {
            argument += 10f64.powf(6.0 * rng.f64() - 4.0);
            (argument, rng.f64())
        };
        let rows: Vec<(f64, f64)> = (0..40).map(|_| row()).collect();
        let rows = &rows[..rng.usize(2..40)];
        let table = Table::new(rows.iter().copied());
        for (low, high) in rows.iter().zip(&rows[1..]) {
            let share = [0.0, rng.f64()][rng.usize(..2)];
            let value = table.read(Reading::Value, low.0 + share * (high.0 - low.0));
            assert!((value - (low.1 + share * (high.1 - low.1))).abs() < 1e-8);
        }
        assert_eq!(table.read(Reading::Value, -1e9), rows[0].1);
        assert!((table.read(Reading::Value, 1e9) - rows[rows.len() - 1].1).abs() < 1e-12);
        assert!(table.read(Reading::Value, f64::NAN).is_nan());
    }
}

#[test]
fn a_profile_has_the_values_of_its_formula() {
    let mut rng = Rng::with_seed(9);
    let mut compared = 0;
    for _ in 0..3000 {
        let (text, _) = random_formula(&mut rng, 3);
        let definitions = [("a", Expression::Text("mass * t")), ("b", Expression::Text("r^2 / mass"))];
        let state = vec![("mass", 0), ("r", 1)];
        let mut scope = Scope::new(3, &definitions, Vocabulary { state, ..Vocabulary::default() }).unwrap();
        let words = text.split_inclusive(|letter: char| !letter.is_alphanumeric());
        let renamed = words.map(|word| {
            match word.split_at(word.trim_end_matches(|letter: char| !letter.is_alphanumeric()).len()) {
                ("x", rest) => format!("r{rest}"),
                ("y", rest) => format!("a{rest}"),
                ("z", rest) => format!("b{rest}"),
                _ => word.into(),
            }
        });
        let text: &str = String::from_iter(renamed).leak();
        let id = scope.compile(Expression::Text(text)).unwrap();
        // Powers of two keep the root and the reciprocal exact.
        let state = [4.0, 0.5];
        let expected = scope.program(&[id]).at_point([0.0; 3], 0.3, &state)[0];

        let mut profile = scope.profile(id, 1);
        profile.set_coefficients(&profile.coefficients(0.3, &state));
        let mut values = [Pack::ZERO];
        profile.evaluate(&[Pack([0.25; LANES])], &mut values, &mut vec![Pack::ZERO; profile.scratch_packs()]);
        if expected.abs() < 1e6 {
            assert!(
                (values[0].0[0] - expected).abs() < 1e-9 * (1.0 + expected.abs()),
                "{text}: {:?}, not {expected}",
                values[0].0[0]
            );
            compared += 1;
        }
    }
    assert!(compared > 1000, "{compared}");
}
