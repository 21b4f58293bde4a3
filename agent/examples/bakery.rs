//! A bakery that can bake up to 10 batches. Each earns 3 and takes an hour of the shared oven.

use shadowprice_agent::{Agent, Connection, Error, Offer};

struct Bakery;

impl Agent for Bakery {
    fn resources(&self) -> Vec<String> {
        vec!["oven".into()]
    }

    fn respond(&mut self, prices: &[f64]) -> Result<Vec<Offer>, Error> {
        let batches = if prices[0] < 3.0 { 10.0 } else { 0.0 };
        let offer = Offer::new(-3.0 * batches, vec![batches]);
        Ok(vec![offer.with_plan(vec![batches])])
    }
}

/// Takes its name and the coordinator's address from the `SHADOWPRICE_*` variables.
pub fn main() -> Result<(), Error> {
    let outcome = Connection::from_env()?.run_blocking(Bakery)?;
    let share = outcome.shares.first().ok_or(outcome.message)?;
    println!("bake {} batches", share.plan[0]);
    Ok(())
}
