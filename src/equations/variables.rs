//! What a gas says of its variables: their names, places and units. All code that is not compiled for one gas, from the
//! parameters to the snapshots, learns them here.

use std::ops::Range;

/// The most primitive variables that a gas may have.
pub const MAX_VARIABLES: usize = 9;

/// No formula, scalar or dataset can have this name.
pub const CLEANING_NAME: &str = "divergence cleaning";

/// A scalar or a vector that a gas has at every node.
#[derive(Clone, Copy, Debug)]
pub struct Quantity {
    pub field: FieldDescription,
    /// The names of its components in formulas: one for a scalar, and three for a vector.
    pub primitive: &'static [&'static str],
    /// Likewise of the conserved variables in its places. Empty if it follows from the others.
    pub conserved: &'static [&'static str],
    /// Its size in a typical gas, and that of the conserved variables in its places.
    pub primitive_scale: fn(Scales) -> f64,
    pub conserved_scale: fn(Scales) -> f64,
}

/// What a snapshot says of a field, besides its values.
#[derive(Clone, Copy, Debug)]
pub struct FieldDescription {
    pub name: &'static str,
    /// As yt has it.
    pub long_name: &'static str,
    /// The powers of mass, length and time in its unit.
    pub unit_powers: [f64; 3],
    /// Whether it must be.
    pub is_positive: bool,
}

/// A typical gas.
#[derive(Clone, Copy)]
pub struct Scales {
    pub density: f64,
    pub speed: f64,
    pub pressure: f64,
}

impl Scales {
    /// With the pressure `ρv²`.
    pub fn of_flow(density: f64, speed: f64) -> Scales {
        Scales { density, speed, pressure: density * speed * speed }
    }
}

/// The quantities that gases share.
impl Quantity {
    pub const DENSITY: Quantity = Quantity {
        field: FieldDescription {
            name: "rho",
            long_name: "density",
            unit_powers: [1.0, -3.0, 0.0],
            is_positive: true,
        },
        primitive: &["rho"],
        conserved: &["rho"],
        primitive_scale: |gas| gas.density,
        conserved_scale: |gas| gas.density,
    };

    pub const VELOCITY: Quantity = Quantity {
        field: FieldDescription {
            name: "velocity",
            long_name: "velocity",
            unit_powers: [0.0, 1.0, -1.0],
            is_positive: false,
        },
        primitive: &["vx", "vy", "vz"],
        conserved: &["mx", "my", "mz"],
        primitive_scale: |gas| gas.speed,
        conserved_scale: |gas| gas.density * gas.speed,
    };

    /// With the total energy in its place.
    pub const PRESSURE: Quantity = Quantity {
        field: FieldDescription {
            name: "p",
            long_name: "pressure",
            unit_powers: [1.0, -1.0, -2.0],
            is_positive: true,
        },
        primitive: &["p"],
        conserved: &["energy"],
        primitive_scale: |gas| gas.pressure,
        conserved_scale: |gas| gas.pressure,
    };

    pub const FIELD: Quantity = Quantity {
        field: FieldDescription {
            name: "B",
            long_name: "magnetic_field",
            unit_powers: [0.5, -0.5, -1.0],
            is_positive: false,
        },
        primitive: &["bx", "by", "bz"],
        conserved: &["bx", "by", "bz"],
        primitive_scale: |gas| gas.pressure.sqrt(),
        conserved_scale: |gas| gas.pressure.sqrt(),
    };

    /// `ψ`. It starts at zero, and no user meets it.
    pub const CLEANING: Quantity = Quantity {
        field: FieldDescription { name: CLEANING_NAME, long_name: CLEANING_NAME, ..Quantity::FIELD.field },
        primitive: &[CLEANING_NAME],
        conserved: &[CLEANING_NAME],
        ..Quantity::FIELD
    };

    pub const fn is_vector(&self) -> bool {
        self.primitive.len() > 1
    }
}

/// The variables of one gas. Its primitive ones start with those that a user *gives*, one for each conserved variable,
/// and end in any that follow from those.
#[derive(Clone, Copy, Debug)]
pub struct Variables {
    pub quantities: &'static [Quantity],
    /// Of each vector. There may be three in 2D.
    pub components: usize,
    /// Their numbers.
    pub conserved: usize,
    pub primitive: usize,
    /// The place of the total energy among the conserved variables, if it is one of them.
    pub energy: Option<usize>,
    /// The place of the pressure among the primitive ones.
    pub pressure: usize,
    /// Whether the gas is magnetised.
    pub has_field: bool,
}

impl Variables {
    /// Whether the last conserved variable is the `c²` of a locally isothermal gas, which no user meets.
    pub const fn holds_sound_speed(self) -> bool {
        self.energy.is_none() && self.pressure < self.conserved
    }

    /// Each quantity with the places of its components.
    #[inline(always)]
    pub fn places(self) -> impl Iterator<Item = (&'static Quantity, Range<usize>)> {
        let mut end = 0;
        self.quantities.iter().map(move |quantity| {
            let start = end;
            end += if quantity.is_vector() { self.components } else { 1 };
            (quantity, start..end)
        })
    }

    /// Likewise those that snapshots hold.
    pub fn shown(self) -> impl Iterator<Item = (&'static Quantity, Range<usize>)> {
        self.places().filter(|(quantity, _)| quantity.field.name != CLEANING_NAME)
    }

    /// The place of the first component of each vector.
    #[inline(always)]
    pub fn vectors(self) -> impl Iterator<Item = usize> {
        self.places().filter(|(quantity, _)| quantity.is_vector()).map(|(_, places)| places.start)
    }

    /// For each primitive variable, the quantity that it belongs to.
    pub fn owners(self) -> impl Iterator<Item = &'static Quantity> {
        self.places().flat_map(|(quantity, places)| places.map(move |_| quantity))
    }

    pub fn quantity_of(self, variable: usize) -> &'static Quantity {
        self.owners().nth(variable).expect("the gas has that variable")
    }

    pub fn primitive_names(self) -> Vec<&'static str> {
        self.names(|quantity| quantity.primitive)
    }

    pub fn given_names(self) -> Vec<&'static str> {
        self.primitive_names()[..self.conserved].to_vec()
    }

    pub fn conserved_names(self) -> Vec<&'static str> {
        self.names(|quantity| quantity.conserved)
    }

    fn names(self, names_of: fn(&Quantity) -> &'static [&'static str]) -> Vec<&'static str> {
        self.quantities
            .iter()
            .flat_map(|quantity| names_of(quantity).iter().take(self.components))
            .copied()
            .collect()
    }

    /// The size of each primitive variable in a `typical` gas. Further entries are `rest`.
    pub fn primitive_scales<const N: usize>(self, typical: Scales, rest: f64) -> [f64; N] {
        padded(self.owners().map(|quantity| (quantity.primitive_scale)(typical)), rest)
    }

    /// Likewise of each conserved variable. Further entries are for the scalars' `ρs`.
    pub fn conserved_scales<const N: usize>(self, typical: Scales) -> [f64; N] {
        let scales = self.owners().take(self.conserved).map(|quantity| (quantity.conserved_scale)(typical));
        padded(scales, typical.density)
    }
}

fn padded<const N: usize>(values: impl Iterator<Item = f64>, rest: f64) -> [f64; N] {
    let mut entries = [rest; N];
    for (entry, value) in entries.iter_mut().zip(values) {
        *entry = value;
    }
    entries
}
