//! Local time steps. At a *meeting*, when all elements are at one time, each gets a *class* `k`, whose steps are `2^k` times the
//! shortest. The classes then take turns for one *cycle*, the fast ones first, until they meet again. The mesh, the solve of gravity
//! and all output belong to the meetings.
//!
//! | File | Job |
//! | --- | --- |
//! | `schedule` | Whether the elements part, and for how long |
//! | `classes` | The class of each |
//! | `patch_edges` | How long the mesh can wait for a meeting |
//! | `cycle` | The turns of the classes. Start here |
//! | `stock` | What the ranks agree on after each turn, and when they meet early |
//! | `parting` | Dealing out the classes, and bringing them together again |
//! | `elements` | The solution on some elements, and its stages |
//! | `observer` | What is noted on the way, for the summary and for films |

mod classes;
pub mod cycle;
mod elements;
pub mod observer;
mod parting;
mod patch_edges;
pub mod schedule;
mod stock;
