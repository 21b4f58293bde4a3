//! The market, driven by agents whose answers have a closed form.

mod agents;
mod awkward;
mod cases;
mod central;
mod changes;
mod hazards;
mod inexact;
mod infeasible;
mod late;
mod levels;
mod noise;
pub mod problem;
mod random;
mod rays;
mod run;
mod scales;
mod structure;
mod suppliers;
mod sweep;
mod wide;
