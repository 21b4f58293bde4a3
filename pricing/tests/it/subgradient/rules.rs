//! Each rule's text, and its first steps as worked out on paper.

use proptest::prelude::*;
use shadowprice_pricing::subgradient::StepRule;

use super::{assert_close, rule, seeded, unconstrained, vector};

/// Steps on max(2x, −4x) from x = 1. The slopes differ, so a size and a length do too.
#[track_caller]
fn assert_steps(step: &str, sizes: [f64; 3], points: [f64; 3]) {
    let mut method = unconstrained(&[1.0], step);
    for (size, point) in sizes.into_iter().zip(points) {
        let x = method.point()[0];
        let slope = if x > 0.0 { 2.0 } else { -4.0 };
        let taken = method
            .step(slope * x, &vector(&[slope]))
            .expect("a finite step");
        assert_close(&[taken, method.point()[0]], &[size, point]);
    }
}

#[test]
fn constant_keeps_the_size() {
    assert_steps("constant:0.75", [0.75; 3], [-0.5, 2.5, 1.0]);
}

#[test]
fn length_keeps_the_distance_moved() {
    assert_steps("length:1.5", [0.75, 0.375, 0.75], [-0.5, 1.0, -0.5]);
}

#[test]
fn square_summable_divides_by_the_delayed_count() {
    assert_steps("square-summable:3,1", [1.5, 1.0, 0.75], [-2.0, 2.0, 0.5]);
}

#[test]
fn square_summable_raises_the_count_to_its_power() {
    let sizes = [1.0, 0.594_603_557_5, 0.438_691_337_7];
    assert_steps(
        "square-summable:1,0,0.75",
        sizes,
        [-1.0, 1.378_414_230_0, 0.501_031_554_7],
    );
}

#[test]
fn diminishing_divides_by_the_root_of_the_count() {
    let sizes = [2.0, 8f64.sqrt() / 2.0, 1.154_700_538_4];
    assert_steps(
        "diminishing:2",
        sizes,
        [-3.0, 2.656_854_249_5, 0.347_453_172_7],
    );
}

#[test]
fn diminishing_length_shrinks_the_distance_moved() {
    let sizes = [1.0, 0.353_553_390_6, 0.577_350_269_2];
    assert_steps(
        "diminishing-length:2",
        sizes,
        [-1.0, 0.414_213_562_4, -0.740_486_976_0],
    );
}

#[test]
fn horizon_fixes_the_size_from_radius_slope_and_steps() {
    assert_steps("horizon:5,2,16", [0.625; 3], [-0.25, 2.25, 1.0]);
}

#[test]
fn polyak_aims_at_the_stated_optimum() {
    assert_steps("polyak:-1", [0.75, 0.1875, 0.375], [-0.5, 0.25, -0.5]);
}

#[test]
fn polyak_estimate_aims_below_the_best_value() {
    assert_steps("polyak-estimate:6", [1.5, 0.5625, 0.5], [-2.0, 0.25, -0.75]);
}

#[test]
fn a_length_is_euclidean_at_any_scale() {
    for scale in [1.0, 1e-200, 1e200] {
        let mut method = unconstrained(&[0.0, 0.0], "length:10");
        method
            .step(0.0, &vector(&[3.0 * scale, -4.0 * scale]))
            .unwrap();
        assert_close(method.point().as_slice(), &[-6.0, 8.0]);
    }
}

#[test]
fn negating_changes_only_a_known_optimum() {
    assert_eq!(rule("polyak:3").negated(), rule("polyak:-3"));
    assert_eq!(
        rule("polyak-estimate:3").negated(),
        rule("polyak-estimate:3")
    );
}

#[test]
fn a_rule_prints_as_it_is_written() {
    let texts = "constant:0.1 length:2 square-summable:1,0 square-summable:1,10,0.6 diminishing:3 \
                 diminishing-length:0.5 horizon:1,2,300 polyak:-4.5 polyak-estimate:7";
    for text in texts.split(' ') {
        assert_eq!(rule(text).to_string(), text);
    }
    assert_eq!(rule(" horizon : 1, 2.0, 3e2 "), rule("horizon:1,2,300"));
}

#[test]
fn a_meaningless_rule_is_refused_with_its_cause() {
    for (text, cause) in [
        ("", "is not a step rule"),
        ("0.1", "write one of constant:A"),
        ("newton:1", "\"newton\" is not a step rule"),
        ("constant", "written constant:A, but has no number"),
        ("constant:0,5", "but has 2 numbers"),
        ("constant:0", "A must be above 0, not 0"),
        ("constant:fast", "\"fast\" is not a finite number"),
        ("length:-1", "G must be above 0, not -1"),
        ("square-summable:1", "but has 1 number"),
        ("square-summable:0,1", "A must be above 0"),
        ("square-summable:1,-1", "B must be 0 or more"),
        (
            "square-summable:1,0,0.5",
            "C must be above 0.5 and at most 1, not 0.5",
        ),
        (
            "square-summable:1,0,1.1",
            "C must be above 0.5 and at most 1, not 1.1",
        ),
        ("diminishing:inf", "not a finite number"),
        ("diminishing-length:0", "G must be above 0"),
        ("horizon:0,1,10", "R must be above 0"),
        ("horizon:1,0,10", "G must be above 0"),
        ("horizon:1,1,0", "K must be a whole number from 1"),
        ("horizon:1,1,2.5", "K must be a whole number from 1"),
        ("polyak:NaN", "not a finite number"),
        ("polyak-estimate:0", "G must be above 0"),
    ] {
        let message = text.parse::<StepRule>().unwrap_err().to_string();
        assert!(message.contains(cause), "{text}: {message}");
    }
}

#[test]
fn a_stored_rule_is_checked_when_it_is_read() {
    let bytes = postcard::to_stdvec("constant:-1").unwrap();
    assert!(postcard::from_bytes::<StepRule>(&bytes).is_err());
}

proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn any_text_is_refused_or_reads_back_the_same(
        text in "(constant|square-summable|horizon|polyak|\\PC{0,3}):?(-?[0-9.e]{1,4},?){0,3}"
    ) {
        if let Ok(parsed) = text.parse::<StepRule>() {
            prop_assert_eq!(rule(&parsed.to_string()), parsed);
        }
    }
}
