//! Eight reals in memory, and the routes along which values change lanes.

pub const LANES: usize = 8;

/// A vector at rest in memory: one cache line.
#[derive(Clone, Copy, Debug, Default, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
pub struct Pack(pub [f64; LANES]);

impl Pack {
    pub const ZERO: Pack = Pack([0.0; LANES]);
}

/// For each lane whose bit is set in `mask`, the lane of the source that fills it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Route {
    pub lanes: [u8; LANES],
    pub mask: u8,
}

impl Route {
    /// The masked lanes, each from its own place.
    pub const fn straight(mask: u8) -> Route {
        Route { lanes: [0, 1, 2, 3, 4, 5, 6, 7], mask }
    }
}
