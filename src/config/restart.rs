//! What a restart may not change, and what it keeps unless it is told otherwise.

use super::sections::run::obstacle_to_local_steps;
use super::text::resolved::{list, quote, real};
use super::{Config, ConfigError, Stepping};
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

    /// The override that keeps the stepping of an `earlier` run, if it takes one. A run that does not say had global steps.
    pub fn inherited_stepping(&self, earlier: &Config) -> Option<&'static str> {
        let (now, before) = (self.time.as_ref()?, earlier.time.as_ref()?);
        let kept = if before.is_stepping_given { before.stepping } else { Stepping::Global };
        if now.is_stepping_given || now.stepping == kept {
            return None;
        }
        match kept {
            Stepping::Global => Some("time.stepping=global"),
            Stepping::Local => obstacle_to_local_steps(self.gas.as_ref()?, self.gravity.as_ref())
                .is_none()
                .then_some("time.stepping=local"),
        }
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
            values.push(("gas.initial.bx, by, bz", presence(gas.field.is_some())));
            values.extend(gas.magnetic_units().map(|units| ("gas.magnetic_units", quote(units.word()))));
        }
        match self.gas.as_ref().map(|gas| gas.eos) {
            None => {}
            Some(Eos::Ideal { gamma }) => {
                values.extend([("gas.eos", quote("ideal")), ("gas.gamma", real(gamma))])
            }
            Some(Eos::Isothermal { sound_speed }) => {
                values.extend([("gas.eos", quote("isothermal")), ("gas.sound_speed", real(sound_speed))]);
            }
            Some(Eos::LocallyIsothermal) => {
                values.extend([
                    ("gas.eos", quote("isothermal")),
                    ("gas.sound_speed", "a formula of position or of sinks.fields".into()),
                ]);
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
