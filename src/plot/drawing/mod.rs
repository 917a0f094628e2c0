//! From values to pixels: a `map` of colours or a `graph` of curves, with `axes` and `ticks`, on a `canvas` that becomes a
//! `png_file`.

pub mod axes;
pub mod canvas;
pub mod colours;
pub mod graph;
pub mod map;
pub mod png_file;
pub mod ticks;
