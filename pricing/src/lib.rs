//! The mathematics of pricing: subgradient and bundle methods, blends, bounds and gaps.

pub mod subgradient;
