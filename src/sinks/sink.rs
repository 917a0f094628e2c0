//! A sink, and all sinks of a run. Checkpoints store them as JSON, so the names of the fields are part of their format.

use glam::DVec3;
use serde::{Deserialize, Serialize};

/// In 2D it is a line, with its mass per length. One that lies on a mirror has the mass of both its halves.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Sink {
    pub id: u64,
    pub mass: f64,
    pub position: DVec3,
    pub velocity: DVec3,
    /// The angular momentum about its centre of all that it has taken in.
    pub spin: DVec3,
    pub born: f64,
    pub accretes: bool,
    /// Over the last step.
    pub accretion_rate: f64,
    #[serde(default)]
    pub given: Given,
    /// One bit for each explosion that it has had.
    #[serde(default)]
    pub exploded: u32,
    /// After one of those, it does not accrete before this time.
    #[serde(default)]
    pub pauses_until: f64,
}

/// All the feedback of a sink so far, in its own frame.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Given {
    pub mass: f64,
    /// The sum of the sizes.
    pub momentum: f64,
    pub energy: f64,
}

impl Given {
    /// A `multiple` of some more.
    pub fn add(&mut self, more: Given, multiple: f64) {
        self.mass += more.mass * multiple;
        self.momentum += more.momentum * multiple;
        self.energy += more.energy * multiple;
    }
}

/// Mass that joins a sink. Its positions `d` and velocities `w` are relative to that sink's.
#[derive(Clone, Copy, Default)]
pub struct Intake {
    pub mass: f64,
    /// `Σ m d`.
    pub moment: DVec3,
    /// `Σ m w`.
    pub momentum: DVec3,
    /// `Σ m d × w`.
    pub angular_momentum: DVec3,
}

impl Sink {
    /// In a step that ends at this `time`.
    pub fn accretes_at(&self, time: f64) -> bool {
        self.accretes && time > self.pauses_until
    }

    /// Conserves mass, centre of mass, momentum and angular momentum.
    pub fn absorb(&mut self, intake: Intake) {
        if intake.mass == 0.0 {
            return;
        }
        self.mass += intake.mass;
        let shift = intake.moment / self.mass;
        self.position += shift;
        self.velocity += intake.momentum / self.mass;
        self.spin += intake.angular_momentum - shift.cross(intake.momentum);
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Population {
    /// In the order of their ids.
    pub present: Vec<Sink>,
    /// Those that have left the box, as they were then.
    pub escaped: Vec<Sink>,
    /// The highest id so far.
    pub last_id: u64,
    /// What has gone wrong with a formula of a wind. The run ends with it at the next meeting.
    #[serde(skip)]
    pub fault: Option<String>,
}

impl Population {
    pub fn add_with_mass(&mut self, born: Vec<Sink>) {
        born.into_iter().filter(|sink| sink.mass > 0.0).for_each(|sink| self.add(sink));
    }

    /// Gives the sink the next id.
    pub fn add(&mut self, sink: Sink) {
        self.last_id += 1;
        self.present.push(Sink { id: self.last_id, ..sink });
    }
}
