//! Minimize ½xᵀPx − qᵀx subject to xᵢ² ≤ 1, by pricing the 50 constraints over gRPC.

use std::sync::mpsc;

use nalgebra::{DMatrix, DVector};
use shadowprice_agent::{Agent, Connection, Error, Offer, Outcome};
use shadowprice_coordinator::{Coordinator, Round, Settings, problem::Problem};
use shadowprice_pricing::market::Method;

use crate::agent::Quadratic;
use crate::plot::{Curve, Plot};
use crate::random::Normal;
use crate::{Result, central};

const VARIABLES: usize = 50;
const ROUNDS: u64 = 60;
const RULE: &str = "constant:0.1";

/// The agent's data, and the optimum.
fn instance() -> Result<(Quadratic, f64)> {
    let mut normal = Normal::seeded();
    let factor = normal.matrix(2 * VARIABLES, VARIABLES);
    let (p, q) = (
        factor.tr_mul(&factor) / factor.nrows() as f64,
        2.0 * normal.vector(VARIABLES),
    );
    let (rows, ones) = central::within_one(&DMatrix::identity(VARIABLES, VARIABLES));
    let optimum = central::quadratic(&p, &-&q, &rows, &ones)?;
    Ok((Quadratic { p, q }, optimum))
}

/// Answers as the agent does, and notes the cost of the feasible point nearest to each plan.
struct Observed(Quadratic, mpsc::Sender<f64>);

impl Agent for Observed {
    fn respond(&mut self, prices: &[f64]) -> std::result::Result<Vec<Offer>, Error> {
        let offers = self.0.respond(prices)?;
        let nearest = DVector::from_column_slice(offers[0].plan()).map(|x| x.clamp(-1.0, 1.0));
        self.1.send(self.0.cost(&nearest))?;
        Ok(offers)
    }
}

/// Runs a coordinator on a free port, from prices of 1, with this one agent.
#[tokio::main]
async fn coordinate(agent: impl Agent, method: Method) -> Result<(Vec<Round>, Outcome)> {
    let folder = tempfile::tempdir()?;
    let problem = format!(
        "resources = [{{ name = 'square', count = {VARIABLES}, capacity = 1 }}]\n\
         agents = [{{ name = 'quadratic' }}]"
    );
    std::fs::write(folder.path().join("problem.toml"), problem)?;
    let settings = Settings {
        method,
        max_rounds: ROUNDS,
        listen: "127.0.0.1:0".parse()?,
        start_prices: (0..VARIABLES)
            .map(|i| (format!("square[{i}]"), 1.0))
            .collect(),
        ..Settings::default()
    };
    let coordinator = Coordinator::start(&Problem::load(folder.path())?, settings).await?;
    let outcome = Connection::new(coordinator.address().to_string(), "quadratic")
        .run(agent)
        .await?;
    Ok((coordinator.finish().await?.history.clone(), outcome))
}

/// The classical update's rounds, and the cost of its nearby feasible point in each.
fn classical(agent: Quadratic) -> Result<(Vec<Round>, Vec<f64>)> {
    let (note, notes) = mpsc::channel();
    let (rounds, _) = coordinate(Observed(agent, note), Method::Subgradient(RULE.parse()?))?;
    Ok((rounds, notes.try_iter().collect()))
}

pub fn plot() -> Result<Plot> {
    let (agent, optimum) = instance()?;
    let (rounds, nearby) = classical(agent.clone())?;
    let (auto, _) = coordinate(agent, Method::Auto)?;
    let distances = |label: String, values: Vec<Option<f64>>| {
        let distance = |value: Option<f64>| value.map_or(f64::NAN, |value| (value - optimum).abs());
        Curve {
            label,
            values: values.into_iter().map(distance).collect(),
        }
    };
    let bounds = |rounds: &[Round]| rounds.iter().map(|round| round.standing.bound).collect();
    let curves = vec![
        distances(format!("{RULE}, bound"), bounds(&rounds)),
        distances(
            format!("{RULE}, nearby point"),
            nearby.into_iter().map(Some).collect(),
        ),
        distances("auto, bound".into(), bounds(&auto)),
        distances(
            "auto, cost".into(),
            auto.iter().map(|round| round.standing.cost).collect(),
        ),
    ];
    Ok(Plot {
        file: "dual",
        x_label: "round",
        y_label: "distance from the optimum",
        logarithmic: true,
        curves,
    })
}

#[test]
fn the_classical_bound_and_nearby_cost_close_in_on_the_optimum_from_either_side() -> Result<()> {
    let (agent, optimum) = instance()?;
    let (rounds, nearby) = classical(agent)?;
    assert_eq!(rounds.len(), nearby.len());
    let mut gap = f64::INFINITY;
    for (round, cost) in rounds.iter().zip(nearby) {
        let bound = round.standing.bound.ok_or("no bound")?;
        assert!(bound <= optimum + central::ACCURACY && optimum <= cost + central::ACCURACY);
        gap = (cost - bound) / optimum.abs();
    }
    assert!(gap <= 1e-4, "{gap}");
    Ok(())
}

#[test]
fn auto_gives_the_agent_a_feasible_plan_within_the_gap() -> Result<()> {
    let (agent, optimum) = instance()?;
    let (_, outcome) = coordinate(agent.clone(), Method::Auto)?;
    assert_eq!(outcome.status, "optimal");
    let plan = DVector::from_column_slice(&outcome.shares[0].plan);
    assert!(plan.amax().powi(2) <= 1.0 + 1e-6);
    assert!((agent.cost(&plan) / optimum - 1.0).abs() <= 1e-4);
    Ok(())
}
