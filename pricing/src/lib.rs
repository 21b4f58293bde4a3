//! The mathematics of pricing: subgradient and bundle methods, blends, bounds and gaps.

#[doc(hidden)]
pub mod market;
mod master;
pub mod subgradient;

#[doc(hidden)]
pub static COUNTS: [std::sync::atomic::AtomicU64; 2] = [const { std::sync::atomic::AtomicU64::new(0) }; 2];
pub(crate) fn count(k: usize) {
    COUNTS[k].fetch_add(1, std::sync::atomic::Ordering::Relaxed);
}
#[doc(hidden)]
pub fn knob(name: &str, default: f64) -> f64 {
    static KNOBS: std::sync::OnceLock<Vec<(String, f64)>> = std::sync::OnceLock::new();
    let knobs = KNOBS.get_or_init(|| {
        std::env::vars().filter_map(|(k, v)| Some((k.strip_prefix("K_")?.to_string(), v.parse().ok()?))).collect()
    });
    knobs.iter().find(|knob| knob.0 == name).map_or(default, |knob| knob.1)
}
