//! The dual-energy method (Bryan et al., 1995). In cold, fast gas the internal energy is a small difference of large
//! numbers, so it is also found from its own equation, and the element's total energy is then restored.
//!
//! | File | Job |
//! | --- | --- |
//! | `pressure_equation` | Where the flow is smooth, that equation gives the pressure |
//! | `minimum_principle`, `coldest` | Everywhere, it bounds the temperature from below |
//! | `transfer` | The internal energy on a new mesh |

pub mod coldest;
pub mod minimum_principle;
pub mod pressure_equation;
pub mod transfer;
