//! The market, driven by agents whose answers have a closed form.

mod awkward;
mod cases;
mod central;
mod changes;
mod inexact;
mod infeasible;
mod problem;
mod random;
mod rays;
mod scales;
mod sweep;
mod wide;
