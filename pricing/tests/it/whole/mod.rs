//! The search for whole allocations, driven by indivisible agents whose answers have a closed form.

mod agents;
mod case;
mod random;
mod scenarios;
mod shapes;
mod shared;
mod sweep;
