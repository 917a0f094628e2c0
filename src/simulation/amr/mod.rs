//! Changing the mesh and its partition.
//!
//! | File | Job |
//! | --- | --- |
//! | `adaptation` | One cycle: balance, repartition and transfer |
//! | `criteria` | What each leaf requests: to refine, stay or merge |
//! | `regions` | The regions of `mesh.refine` |
//! | `hidden_features`, `narrow_sources` | What the nodes miss of the initial formulas, and of sources and outer states |
//! | `workload` | The modelled cost of elements, and the work done so far |

pub mod adaptation;
pub mod criteria;
pub mod hidden_features;
pub mod narrow_sources;
pub mod regions;
pub mod workload;
