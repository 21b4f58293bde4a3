//! The market, driven by agents whose answers have a closed form.

mod awkward;
mod central;
mod changes;
mod problem;
mod random;
mod sweep;
mod wide;
