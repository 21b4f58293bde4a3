//! The reference problems, with default settings. They need data that is not in this repository.

use crate::support::{Sandbox, assert_near, number, shared};

/// Each problem's status, its optimum from a central solve, and the most rounds that it may take.
const PROBLEMS: [(&str, &str, f64, u32); 7] = [
    ("charging-linear", "optimal", 3977.980683, 10),
    ("charging-wear", "optimal", 4270.465749, 30),
    ("geant", "optimal", -3482.628725, 15),
    ("germany50", "optimal", -4403.257124, 15),
    ("assign-c05100", "relaxed", 1929.666667, 35),
    ("assign-d10200", "relaxed", 12425.61462, 50),
    ("assign-e20200", "relaxed", 22376.762, 35),
];

/// The optima are quoted to eight digits or more.
const QUOTED: f64 = 5e-8;

#[test]
#[ignore = "needs the reference problems"]
fn each_reference_problem_reaches_its_optimum_within_its_rounds() {
    let mut slow = Vec::new();
    for (name, status, optimum, most_rounds) in PROBLEMS {
        let problem = shared(&format!("problems/{name}"));
        let result = Sandbox::new()
            .run(["run", &problem, "--json"])
            .expect_code(0)
            .json();
        assert_eq!(result["status"], status, "{name}");
        assert_near(&result["cost"], optimum, 1e-4 + QUOTED);
        assert!(
            number(&result["bound"]) <= optimum + QUOTED * optimum.abs(),
            "{name}"
        );
        assert!(
            number(&result["gap"]) <= 1e-4 && number(&result["violation"]) <= 1e-6,
            "{name}"
        );
        if number(&result["rounds"]) > f64::from(most_rounds) {
            slow.push(format!(
                "{name}: {} rounds, over {most_rounds}",
                result["rounds"]
            ));
        }
    }
    assert!(slow.is_empty(), "{slow:#?}");
}
