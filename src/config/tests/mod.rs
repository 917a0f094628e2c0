mod accepted;
mod properties;
mod refused;

use super::*;

/// Tests rely on its line numbers.
const CLOUD: &str = r#"[define]
radius = "sqrt(x^2 + y^2)"
peak = 2
[mesh]
min = [-1, -1]
max = [1, 1]
level = 2
[time]
end = 1
[gas]
gamma = "5 / 3"
[gas.initial]
rho = "1 + peak * exp(-radius)"
p = "gamma"
[gravity]
G = 1e-5
"#;

const THREE_D: [&str; 2] = ["mesh.min=[-1, -1, -1]", "mesh.max=[1, 1, 1]"];

fn parse(text: impl AsRef<[u8]>, overrides: &[&str]) -> Result<Config, ConfigError> {
    let overrides: Vec<_> = overrides.iter().map(|&assignment| assignment.to_owned()).collect();
    Config::parse(text.as_ref(), Path::new("runs/cloud.toml"), &overrides, &|_, path| {
        crate::config::read_table(path)
    })
}

fn cloud(overrides: &[&str]) -> Config {
    parse(CLOUD, overrides).unwrap()
}

/// The outputs at (3, 4, 12) and t = 2.
fn sample(formulas: &crate::formula::Formulas) -> Vec<f64> {
    let mut out = vec![0.0; formulas.outputs()];
    formulas.evaluate([&[3.0], &[4.0], &[12.0]], 2.0, &mut out, &mut Vec::new());
    out
}

/// The debug form shows every bit of every real, and the compiled programs.
#[track_caller]
fn assert_same(a: &Config, b: &Config) {
    // A resolved file gives every default.
    let shown = |config: &Config| {
        format!("{config:?}").replace("is_stepping_given: false", "is_stepping_given: true")
    };
    assert_eq!(shown(a), shown(b));
}

#[track_caller]
fn assert_round_trip(config: &Config) {
    let again = Config::parse(
        config.resolved.as_bytes(),
        Path::new("/elsewhere/parameters.toml"),
        &[],
        &|_, path| crate::config::read_table(path),
    );
    assert_same(config, &again.unwrap_or_else(|error| panic!("{error}\n{}", config.resolved)));
}
