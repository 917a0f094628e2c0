//! Passive scalars.

use super::still_gas;
use crate::harness::{Case, ROUND_OFF, assert_at_least, assert_at_most, assert_close, files};
use crate::setups::{blast, blast_3d, gas_box};

#[test]
fn a_smooth_scalar_converges_at_high_order_up_to_its_bounds() {
    let case = still_gas().set(&[
        "gas.exact=initial",
        "gas.initial={ rho = '2 + sin(pi * (x - t))', vx = 1, vy = 0.5, p = 1 }",
    ]);
    let case = case.with("gas.scalars.dye", "(1 + sin(pi * (x + y - 1.5 * t))) / 2");
    let [coarse, fine] = [3, 4].map(|level| case.with("mesh.level", level).run());
    assert_at_least("the order", (coarse.number("errors.l2.dye") / fine.number("errors.l2.dye")).log2(), 3.7);
    assert!(fine.number("extrema.dye.0") >= 0.0 && fine.number("extrema.dye.1") <= 1.0);
}

#[test]
fn sixteen_scalars_ride_a_blast_without_changing_it() {
    for case in [blast(), blast_3d()] {
        let plain = case.with("gas.boundary", "reflecting");
        let mut dyed = plain.set(&["gas.scalars.even=0.3", "output.history.dyed=rho * s1"]);
        for index in 1..16 {
            dyed = dyed.with(&format!("gas.scalars.s{index}"), format!("if(r < {index} / 10, {index}, -1)"));
        }
        let run = dyed.run();
        assert_eq!(run.column("kinetic"), plain.run().column("kinetic"));
        assert_eq!([run.number("extrema.even.0"), run.number("extrema.even.1")], [0.3; 2]);
        assert!(run.number("extrema.s5.0") >= -1.0 && run.number("extrema.s5.1") <= 5.0, "{run}");
        assert_close("the first scalar", run.number("totals.scalars.s1"), run.column("dyed")[0], ROUND_OFF);
        assert_eq!(run.last_snapshot().scalar("s15").len(), run.last_snapshot().scalar("rho").len());
        dyed.with("gas.scalars.more", 1).refused(&["gas.scalars", "at most 16"]);
    }
}

#[test]
fn a_small_patch_has_the_mass_of_its_formula() {
    let run =
        still_gas().set(&["gas.scalars.dye=(x - 0.23)^2 + (y - 0.26)^2 < 0.01", "time.max_steps=1"]).run();
    assert_close("the dye", run.number("totals.scalars.dye"), std::f64::consts::PI * 0.01, 0.01);
}

#[test]
fn sources_turn_one_scalar_into_another_and_an_age_has_no_bound() {
    let reaction = [
        "gas.scalars={ fuel = 1, ash = 0, age = 0 }",
        "gas.source={ fuel = '-3 * rho * fuel', ash = '3 * rho * fuel', age = '5 * rho' }",
    ];
    let run = still_gas().set(&reaction).set(&["gas.initial.vx=0.3 * sin(pi * x)", "time.max_dt=0.02"]).run();
    assert_close("the fuel", run.number("extrema.fuel.1"), (-3f64).exp(), 1e-5);
    assert_close(
        "both",
        run.number("totals.scalars.fuel") + run.number("totals.scalars.ash"),
        4.0,
        ROUND_OFF,
    );
    assert_close("the age", run.number("extrema.age.0"), 5.0, 1e-3);
}

#[test]
fn a_fixed_side_lets_its_scalar_in() {
    let stream = [
        "mesh.periodic=[false, true]",
        "gas.boundary={ x_min = 'fixed' }",
        "gas.initial.vx=3",
        "time.end=0.3",
    ];
    let run =
        still_gas().with("mesh.level", 4).set(&stream).with("gas.scalars.dye", "x <= -1 and t > 0.1").run();
    assert_close("the dye", run.number("totals.scalars.dye"), 3.0 * 2.0 * 0.2, 1e-9);
}

#[test]
fn gridded_data_give_a_scalar_its_mass_and_its_range() {
    let case = still_gas().set(&[
        "gas.initial={ file = 'data.h5' }",
        "gas.scalars={ dye = 0, other = 0.5 }",
        "output.history.dyed=rho * dye",
    ]);
    let mut random = fastrand::Rng::with_seed(1);
    let densities: Vec<f64> = (0..37 * 23).map(|_| 1.0 + random.f64()).collect();
    let dye: Vec<f64> = (0..37 * 23).map(|_| if random.bool() { 0.25 } else { -2.0 }).collect();
    let data = files::edited_hdf5(&[], |file| {
        for (name, values) in [("rho", &densities), ("p", &densities), ("dye", &dye)] {
            file.new_dataset::<f64>().shape([37, 23]).create(name).unwrap().write_raw(values).unwrap();
        }
    });
    std::fs::write(case.path("data.h5"), data).unwrap();
    let run = case.with("time.max_steps", 2).run();
    let total = densities.iter().zip(&dye).map(|(rho, dye)| rho * dye).sum::<f64>() * 4.0 / (37.0 * 23.0);
    assert_close("the dye", run.last("dyed"), total, ROUND_OFF);
    assert_at_most("its greatest value", run.number("extrema.dye.1"), 0.25);
    assert_eq!(run.number("extrema.other.0"), 0.5);
}

#[test]
fn a_front_with_a_source_leaves_its_range_only_as_far_as_the_source_drives_it() {
    let front = still_gas().set(&["gas.initial.vx=1", "gas.scalars.a=x < 0"]);
    for (source, beyond) in [
        ("gas.source.a=5 * rho * a * (1 - a)", 1e-12),
        ("gas.source.a=-rho * a^1.5", 1e-12),
        ("gas.source.a=-100 * rho * a * sqrt(1 - a)", 1e-12),
        ("gas.source.a=1e-6 * rho", 2e-6),
        ("gas.source.rho=-1e-6 * rho", 2e-6),
    ] {
        let run = front.set(&[source]).run();
        assert_at_least(&format!("{source}: the least"), run.number("extrema.a.0"), -beyond);
        assert_at_most(&format!("{source}: the greatest"), run.number("extrema.a.1"), 1.0 + beyond);
    }
    let growth = front.set(&["gas.source.a=3 * rho * a", "gas.scalars.a=1"]).run();
    assert_close("an exponential growth", growth.number("totals.scalars.a"), 4.0 * 3f64.exp(), 1e-4);
}

#[test]
fn a_convergence_study_lists_the_scalars() {
    let case = still_gas().set(&["gas.exact=initial", "gas.scalars.dye=sin(pi * x)", "time.max_steps=1"]);
    assert!(case.convergence("1..2").run().stdout.contains("energy  order         dye  order"));
}

#[test]
fn gas_that_no_signal_has_reached_keeps_its_dye() {
    for settings in [&[][..], &["amr="]] {
        let run = Case::problem("distant_dye").set(settings).run();
        assert_close("the far dye", run.last("metal_far"), run.column("metal_far")[0], ROUND_OFF);
        assert!(run.number("extrema.metal.0") >= 1e-4 && run.number("extrema.metal.1") <= 0.5, "{run}");
    }
}

#[test]
fn fractions_keep_their_sum_their_bounds_and_their_totals() {
    let species = Case::problem("three_species").with("output.history.thin", "rho * b");
    for settings in [&[][..], &["mesh.level=3", "amr.max_level=4"], &["mesh.level=3", "mesh.degree=5"]] {
        let run = species.set(settings).run();
        assert_at_most(&format!("{run}the error of the sum"), run.largest_size("off"), ROUND_OFF);
        assert_close("the thin layer's mass", run.last("thin"), run.column("thin")[0], ROUND_OFF);
        for name in ["a", "b", "c"] {
            let [least, greatest] = [0, 1].map(|end| run.number(&format!("extrema.{name}.{end}")));
            assert!(least >= 0.0 && greatest <= 1.0, "{name} is from {least} to {greatest}: {run}");
        }
    }
}

#[test]
fn a_scalar_that_only_decays_stays_positive() {
    let run = Case::problem("decaying_scalar").run();
    assert_at_least("the least value", run.number("extrema.s0.0"), 0.0);
    assert_at_most("the greatest", run.number("extrema.s0.1"), 1.0);
}

/// A dense disc crosses two levels of fixed mortars. Its age starts beyond 1, so that no tight range hides an error.
fn ageing_disc(thin: f64) -> Case {
    gas_box().with("define.thin", thin).set(&[
        "mesh.periodic=true",
        "mesh.refine=[{ where = '(x - 0.1)^2 + y^2 < 0.01', level = 6 }]",
        "time.end=0.3",
        "gas.initial={ rho = 'if((x + 0.3)^2 + y^2 < 0.05, 1, thin)', vx = 2, p = 1e-4 }",
        "gas.scalars.age=5",
        "gas.source.age=rho",
        "output.history.error=rho * abs(age - 5 - t)",
    ])
}

#[test]
fn a_contact_at_a_mortar_keeps_noise_small_and_loses_no_scalar() {
    for stepping in ["local", "global"] {
        let noisy = [
            "gas.source.age=0 * rho * age",
            "gas.scalars.age=5 + 1e-8 * sin(3 * pi * x + 1) * cos(2 * pi * y)",
        ];
        // A plain projection of the fluxes amplifies it by 12 and by 1e10.
        for (thin, largest_growth) in [(0.1, 1.1), (1e-2, 1e3)] {
            let run = ageing_disc(thin).set(&noisy).with("time.stepping", stepping).run();
            for end in ["extrema.age.0", "extrema.age.1"] {
                assert_at_most("the noise's growth", (run.number(end) - 5.0).abs() / 1e-8, largest_growth);
            }
        }
        for thin in [1e-2, 1e-4, 1e-6] {
            let case = ageing_disc(thin).with("time.stepping", stepping);
            let run = case.run();
            assert_at_most(
                &format!("{run}the mean error"),
                run.last("error") / (5.3 * run.last("mass")),
                0.02,
            );

            let run = case.set(&noisy).with("output.history.total", "rho * age").run();
            assert_close(&format!("{run}the total"), run.last("total"), run.column("total")[0], ROUND_OFF);
        }
    }
}
