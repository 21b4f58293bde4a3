//! The sets: nearest points known in closed form, and the condition that defines them.

use proptest::prelude::*;
use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};
use shadowprice_pricing::subgradient::{
    Affine, Ball, Bounds, DMatrix, DVector, Error, Orthant, Projection,
};

use super::{ROUNDING, assert_close, normal_matrix, normal_vector, seeded, vector};

fn nearest(set: &dyn Projection, point: &[f64]) -> DVector<f64> {
    let mut point = vector(point);
    set.project(&mut point);
    point
}

fn equations(rows: &[[f64; 3]], b: &[f64]) -> Result<Affine, Error> {
    Affine::new(
        &DMatrix::from_row_slice(rows.len(), 3, rows.as_flattened()),
        &vector(b),
    )
}

#[test]
fn the_orthant_zeroes_negative_entries() {
    assert_close(nearest(&Orthant, &[-1.0, 2.0]).as_slice(), &[0.0, 2.0]);
}

#[test]
fn a_box_clamps_each_entry_and_may_be_open() {
    let set = Bounds::new([(0.0, 1.0), (f64::NEG_INFINITY, 0.0), (2.0, 2.0)]).unwrap();
    assert_close(
        nearest(&set, &[3.0, -9.0, 0.0]).as_slice(),
        &[1.0, -9.0, 2.0],
    );
}

#[test]
fn a_ball_pulls_in_only_what_is_outside() {
    let set = Ball::new(vector(&[1.0, 1.0]), 5.0).unwrap();
    assert_close(nearest(&set, &[7.0, 9.0]).as_slice(), &[4.0, 5.0]);
    assert_close(nearest(&set, &[2.0, 3.0]).as_slice(), &[2.0, 3.0]);
}

#[test]
fn empty_sets_are_refused() {
    for range in [(1.0, 0.0), (f64::NAN, 1.0), (f64::INFINITY, f64::INFINITY)] {
        assert_eq!(
            Bounds::new([(0.0, 1.0), range]).unwrap_err(),
            Error::EmptyBounds(1)
        );
    }
    assert_eq!(
        Ball::new(vector(&[0.0]), -1.0).unwrap_err(),
        Error::Negative("the radius")
    );
}

#[test]
fn repeated_and_empty_equations_change_nothing() {
    let rows = [
        [0.0; 3],
        [1.0, 1.0, 0.0],
        [2.0, 2.0, 0.0],
        [0.0, 0.0, 1e-9],
        [1.0, 1.0, 1.0],
    ];
    let set = equations(&rows, &[0.0, 2.0, 4.0, 5e-9, 7.0]).unwrap();
    assert_close(
        nearest(&set, &[4.0, 0.0, 0.0]).as_slice(),
        &[3.0, -1.0, 5.0],
    );
}

#[test]
fn no_equations_leave_every_point_in_place() {
    for set in [equations(&[], &[]), equations(&[[0.0; 3]], &[0.0])] {
        assert_close(
            nearest(&set.unwrap(), &[1.0, 2.0, 3.0]).as_slice(),
            &[1.0, 2.0, 3.0],
        );
    }
}

#[test]
fn equations_that_disagree_or_are_malformed_are_refused() {
    let twice = [[1.0, 1.0, 0.0], [2.0, 2.0, 0.0]];
    assert!(matches!(
        equations(&twice, &[1.0, 2.000_001]),
        Err(Error::Inconsistent(_))
    ));
    assert_eq!(
        equations(&[[0.0; 3]], &[1.0]).unwrap_err(),
        Error::Inconsistent(0)
    );
    assert!(matches!(
        equations(&twice, &[1.0]),
        Err(Error::Dimension { what: "b", .. })
    ));
    assert_eq!(
        equations(&[[f64::NAN; 3]], &[1.0]).unwrap_err(),
        Error::NotFinite("A")
    );
}

proptest! {
    #![proptest_config(seeded(100))]

    /// The expected point comes from the normal equations of the independent rows alone.
    #[test]
    fn mixed_and_rescaled_equations_give_the_same_projection(
        seed: u64, rank in 1..5usize, free in 1..5usize, extra in 1..8usize
    ) {
        let rng = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
        let rows = normal_matrix(rng, rank, rank + free);
        let (solution, point) = (normal_vector(rng, rank + free), normal_vector(rng, rank + free));
        let pull = (&rows * rows.transpose()).lu().solve(&(&rows * (&point - &solution))).unwrap();
        let expected = &point - rows.tr_mul(&pull);

        let mut a = normal_matrix(rng, rank + extra, rank) * rows;
        for mut row in a.row_iter_mut() {
            row *= 10f64.powi(rng.random_range(-8..8));
        }
        let mut b = &a * solution;
        let found = nearest(&Affine::new(&a, &b).unwrap(), point.as_slice());
        prop_assert!((found - expected).norm() <= ROUNDING);

        b[0] += a.row(0).norm();
        prop_assert!(matches!(Affine::new(&a, &b), Err(Error::Inconsistent(_))));
    }

    /// p is the nearest point to x exactly when (x − p)·(y − p) ≤ 0 for every y of the set.
    #[test]
    fn no_point_of_a_set_lies_beyond_a_projection(seed: u64) {
        let rng = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
        let sets: [&dyn Projection; 4] = [
            &Orthant,
            &Bounds::new(normal_vector(rng, 4).iter().map(|&lower| (lower, lower + 1.0))).unwrap(),
            &Ball::new(normal_vector(rng, 4), 1.5).unwrap(),
            &Affine::new(&normal_matrix(rng, 2, 4), &normal_vector(rng, 2)).unwrap(),
        ];
        for set in sets {
            let x = normal_vector(rng, 4);
            let p = nearest(set, x.as_slice());
            let y = nearest(set, normal_vector(rng, 4).as_slice());
            prop_assert!((x - &p).dot(&(y - &p)) <= ROUNDING);
        }
    }
}
