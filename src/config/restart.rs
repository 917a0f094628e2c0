//! What a restart may not change.

use super::text::resolved::{list, quote, real};
use super::{Config, ConfigError};
use crate::equations::Eos;

impl Config {
    /// Refuses parameters under which the state saved by the `earlier` run would mean something else.
    pub fn check_restart(&self, earlier: &Config) -> Result<(), ConfigError> {
        let pairs = self.fixed_values().into_iter().zip(earlier.fixed_values());
        for ((key, now), (_, before)) in pairs {
            if now != before {
                return Err(ConfigError(format!(
                    "`{key}` cannot change on restart: it is {before} in the checkpoint and {now} now"
                )));
            }
        }
        Ok(())
    }

    /// A value comes before those whose presence it decides, so two lists pair up until they first differ.
    fn fixed_values(&self) -> Vec<(&'static str, String)> {
        let mesh = &self.mesh;
        let dim = self.mesh.dim;
        let presence = |present| if present { "present" } else { "absent" }.to_owned();
        // Adding zero turns -0 into 0.
        let corner = |corner: &[f64]| list(corner.iter().map(|x| real(x + 0.0)));
        let mut values = vec![
            ("mesh.min", corner(&mesh.min[..dim])),
            ("mesh.max", corner(&mesh.max[..dim])),
            ("mesh.roots", list(&mesh.roots[..dim])),
            ("mesh.periodic", list(&mesh.periodic[..dim])),
            ("mesh.degree", mesh.degree.to_string()),
            ("gas", presence(self.gas.is_some())),
            ("gravity", presence(self.gravity.is_some())),
        ];
        if let Some(gas) = &self.gas {
            values.push(("gas.scalars", list(gas.scalars.iter().map(|scalar| &scalar.name))));
        }
        match self.gas.as_ref().map(|gas| gas.eos) {
            None => {}
            Some(Eos::Ideal { gamma }) => {
                values.extend([("gas.eos", quote("ideal")), ("gas.gamma", real(gamma))])
            }
            Some(Eos::Isothermal { sound_speed }) => {
                values.extend([("gas.eos", quote("isothermal")), ("gas.sound_speed", real(sound_speed))]);
            }
            Some(Eos::Barotropic { sound_speed, critical_density, gamma }) => values.extend([
                ("gas.eos", quote("barotropic")),
                ("gas.sound_speed", real(sound_speed)),
                ("gas.critical_density", real(critical_density)),
                ("gas.gamma", real(gamma)),
            ]),
        }
        values
    }
}
