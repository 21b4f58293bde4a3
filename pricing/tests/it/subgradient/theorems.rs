//! The convergence theorems, on random functions built around a known minimum.

use proptest::prelude::*;
use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};
use shadowprice_pricing::subgradient::{Ball, DMatrix, DVector, Iteration, Until};

use super::{ROUNDING, normal_matrix, normal_vector, rule, seeded};

/// f(x) = max_i (a_i·(x − x*) − d_i), with d ≥ 0. The first pieces have d = 0 and slopes that
/// sum to zero, so the least value is 0, at x*.
struct Valley {
    slopes: DMatrix<f64>,
    depths: DVector<f64>,
    bottom: DVector<f64>,
    start: DVector<f64>,
}

impl Valley {
    fn new(seed: u64) -> Self {
        let rng = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
        let n = rng.random_range(1..5);
        let mut slopes = normal_matrix(rng, n + 4, n) * rng.random_range(0.1..10.0);
        let balance = -slopes.rows(0, n).row_sum();
        slopes.set_row(n, &balance);
        let depths = DVector::from_fn(n + 4, |i, _| if i <= n { 0.0 } else { rng.random() });
        Self {
            slopes,
            depths,
            bottom: normal_vector(rng, n),
            start: normal_vector(rng, n),
        }
    }

    fn at(&self, x: &DVector<f64>) -> (f64, DVector<f64>) {
        let (piece, value) = (&self.slopes * (x - &self.bottom) - &self.depths).argmax();
        (value, self.slopes.row(piece).transpose())
    }

    /// R
    fn radius(&self) -> f64 {
        (&self.start - &self.bottom).norm()
    }

    /// G
    fn steepest(&self) -> f64 {
        self.slopes
            .row_iter()
            .map(|slope| slope.norm())
            .fold(0.0, f64::max)
    }

    /// A method on the ball around the start that just reaches x*, so that projections matter.
    fn method(&self, step: &str) -> Iteration<Ball> {
        let set = Ball::new(self.start.clone(), self.radius()).expect("a ball");
        Iteration::new(self.start.clone(), rule(step), set).expect("a start")
    }

    /// The values at the best and at the averaged point.
    fn after(&self, steps: u64, step: &str) -> (f64, f64) {
        let mut method = self.method(step);
        method
            .minimize(|x| self.at(x), Until::steps(steps))
            .expect("finite steps");
        (
            method.best().expect("a step").value,
            self.at(method.average().expect("a step")).0,
        )
    }
}

fn any_rule() -> impl Strategy<Value = String> {
    (0..8usize, 0.01..2.0f64).prop_map(|(which, a)| match which {
        0 => format!("constant:{a}"),
        1 => format!("length:{a}"),
        2 => format!("square-summable:{a},2,0.7"),
        3 => format!("diminishing:{a}"),
        4 => format!("diminishing-length:{a}"),
        5 => format!("horizon:{a},3,50"),
        6 => "polyak:0".to_owned(),
        _ => format!("polyak-estimate:{a}"),
    })
}

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn the_guarantee_holds_at_every_step(seed: u64, step in any_rule()) {
        let valley = Valley::new(seed);
        let mut method = valley.method(&step);
        let (mut sizes, mut squares) = (0.0, 0.0);
        for _ in 0..60 {
            let (value, subgradient) = valley.at(method.point());
            let size = method.step(value, &subgradient).unwrap();
            sizes += size;
            squares += (size * subgradient.norm()).powi(2);
            let limit = (valley.radius().powi(2) + squares) / (2.0 * sizes);
            prop_assert!((method.guarantee(valley.radius()) / limit - 1.0).abs() <= ROUNDING);
            prop_assert!(method.best().unwrap().value <= limit + ROUNDING);
            prop_assert!(valley.at(method.average().unwrap()).0 <= limit + ROUNDING);
        }
    }

    /// By step 100·(R/Gα)², the term in R is at most 1% of the limit.
    #[test]
    fn a_constant_size_ends_within_half_of_g_squared_alpha(seed: u64, reach in 1.0..2.0f64) {
        let valley = Valley::new(seed);
        let size = valley.radius() / (valley.steepest() * reach);
        let (best, average) = valley.after(400, &format!("constant:{size}"));
        prop_assert!(best.max(average) <= 1.01 * valley.steepest().powi(2) * size / 2.0);
    }

    /// By step 100·(R/γ)², the term in R is at most 1% of the limit.
    #[test]
    fn a_constant_length_ends_within_half_of_g_gamma(seed: u64, reach in 1.0..2.0f64) {
        let valley = Valley::new(seed);
        let length = valley.radius() / reach;
        let (best, average) = valley.after(400, &format!("length:{length}"));
        prop_assert!(best.max(average) <= 1.01 * valley.steepest() * length / 2.0);
    }

    #[test]
    fn the_horizon_rule_ends_within_r_g_over_root_k(seed: u64, steps in 1..300u64) {
        let valley = Valley::new(seed);
        let (radius, steepest) = (valley.radius(), valley.steepest());
        let (best, average) = valley.after(steps, &format!("horizon:{radius},{steepest},{steps}"));
        prop_assert!(best.max(average) <= radius * steepest / (steps as f64).sqrt() + ROUNDING);
    }

    #[test]
    fn polyak_never_moves_away_from_the_optimum(seed: u64) {
        let valley = Valley::new(seed);
        let mut method = valley.method("polyak:0");
        for steps in 1..60 {
            let before = (method.point() - &valley.bottom).norm();
            method.minimize(|x| valley.at(x), Until::steps(steps)).unwrap();
            prop_assert!((method.point() - &valley.bottom).norm() <= before + ROUNDING);
        }
    }

    /// The least of c·x over the unit ball is −‖c‖, at −c/‖c‖.
    #[test]
    fn the_guarantee_holds_under_a_constraint(seed: u64, step in any_rule()) {
        let rng = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
        let (cost, start) = (normal_vector(rng, 3), 2.0 * normal_vector(rng, 3));
        let radius = (&start + cost.normalize()).norm();
        let mut method = super::unconstrained(start.as_slice(), &step);
        for steps in 1..60 {
            let objective = |x: &DVector<f64>| (cost.dot(x) + cost.norm(), cost.clone());
            let in_ball = |x: &DVector<f64>| (x.norm() - 1.0, x.normalize());
            method.minimize_subject_to(objective, in_ball, &rule("polyak:-0.01"), Until::steps(steps)).unwrap();
            if let Some(best) = method.best() {
                prop_assert!(best.point.norm() <= 1.0);
                prop_assert!(best.value <= method.guarantee(radius) + ROUNDING);
            }
        }
        prop_assert!(method.best().is_some());
    }
}
