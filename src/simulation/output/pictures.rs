//! The frames of `[[output.picture]]`. Frame `k` shows `k` times its `every`, so a restart finds its place by the time alone.

use super::schedule::SNAPSHOT_ROUND_OFF;
use crate::config::{Look, Picture};
use crate::error::{Error, Result};
use crate::io::directory::picture_name;
use crate::plot::{PlotError, Scene, film};
use crate::simulation::state::Simulation;
use crate::simulation::timers::Phase;
use std::path::Path;

/// The number of the frame that shows a time. One that lies between two frames stands in for the later, until that is drawn.
pub fn frame_at(picture: &Picture, time: f64) -> u64 {
    match picture.every {
        Some(every) => (time / every * (1.0 - SNAPSHOT_ROUND_OFF)).ceil() as u64,
        None => u64::from(time > 0.0),
    }
}

impl Simulation<'_> {
    /// Refuses pictures that do not suit this run. Collective.
    pub fn check_pictures(&mut self) -> Result<()> {
        for picture in &self.config.output.pictures {
            let checked = self.with_scene(picture, |scene| film::check(scene, picture));
            if let Err(error) = checked {
                let reason = Look::with_keys(&error.to_string());
                return Err(Error::Input(format!("output.picture \"{}\": {reason}", picture.name)));
            }
        }
        Ok(())
    }

    /// Draws the present state, for which gravity must be solved. A picture that fails is not worth the run, so it only
    /// draws a warning. Collective.
    pub fn draw<'a>(&mut self, directory: &Path, pictures: impl IntoIterator<Item = &'a Picture>) {
        for picture in pictures {
            self.timers.enter(Phase::Output);
            let name = picture_name(&picture.name, frame_at(picture, self.clock.time));
            let drawn =
                self.with_scene(picture, |scene| film::write_frame(scene, picture, &directory.join(&name)));
            if let Err(error) = drawn {
                log::warn!("{name} is not drawn: {}", Look::with_keys(&error.to_string()));
            }
        }
    }

    /// Collective.
    fn with_scene(
        &mut self,
        picture: &Picture,
        action: impl FnOnce(&Scene) -> std::result::Result<(), PlotError>,
    ) -> std::result::Result<(), PlotError> {
        let is_needed = |name: &str| picture.field.as_ref().is_some_and(|field| field.needs(name));
        self.with_snapshot(&is_needed, |simulation, state| {
            action(&Scene::of_run(simulation.comm, &simulation.grid, &state))
        })
    }
}
