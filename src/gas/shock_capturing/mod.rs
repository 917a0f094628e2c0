//! Shock capturing, by blending in finite volumes on subcells. Their term is `terms::subcell`.
//!
//! | File | Job |
//! | --- | --- |
//! | `blending` | The share `α` of the subcell scheme in each line of nodes |
//! | `line_sensor`, `profile` | The default sensor that sets it, and its measure of smoothness |
//! | `strain` | What tells a rotation or an infall from a front |
//! | `modal_sensor` | The paper's sensor |
//! | `reconstruction` | The limited values on a subcell's faces |
//! | `background`, `hydrostatic` | Hydrostatic reconstruction, under gravity |

pub mod background;
pub mod blending;
pub mod hydrostatic;
pub mod line_sensor;
pub mod modal_sensor;
pub mod profile;
pub mod reconstruction;
pub mod strain;
