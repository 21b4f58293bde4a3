//! Test problems, and a driver that checks every round of a market against them.

use shadowprice_pricing::market::{Limit, Market, Method, Offer, Sense, Step, Stop, Target};

/// Costs `linear·x + quadratic/2·x² − utility·ln x` between `min` and `max`.
#[derive(Debug, Clone, Default)]
pub struct Variable {
    pub min: f64,
    pub max: f64,
    pub linear: f64,
    pub quadratic: f64,
    pub utility: f64,
    pub usage: Vec<(usize, f64)>,
}

#[derive(Debug, Clone, Default)]
pub struct Part {
    pub constant: f64,
    pub variables: Vec<Variable>,
}

#[derive(Debug, Clone, Default)]
pub struct Problem {
    pub limits: Vec<Limit>,
    pub agents: Vec<Vec<Part>>,
}

pub fn at_most(capacity: f64) -> Limit {
    Limit {
        capacity,
        sense: Sense::AtMost,
    }
}

pub fn at_least(capacity: f64) -> Limit {
    Limit {
        capacity,
        sense: Sense::AtLeast,
    }
}

pub fn equal(capacity: f64) -> Limit {
    Limit {
        capacity,
        sense: Sense::Equal,
    }
}

/// A variable between zero and `max`.
pub fn linear(linear: f64, max: f64, usage: &[(usize, f64)]) -> Variable {
    Variable {
        max,
        linear,
        usage: usage.to_vec(),
        ..Variable::default()
    }
}

impl Variable {
    fn cost(&self, x: f64) -> f64 {
        let utility = if self.utility > 0.0 {
            self.utility * x.ln()
        } else {
            0.0
        };
        self.linear * x + self.quadratic / 2.0 * x * x - utility
    }

    /// Infinite where it pays to go on for ever. Like a solver, it ignores a gain that is only rounding.
    fn best(&self, prices: &[f64]) -> f64 {
        let charges = || self.usage.iter().map(|&(i, usage)| prices[i] * usage);
        let slope = self.linear + charges().sum::<f64>();
        let rounding = 1e-10 * (self.linear.abs() + charges().map(f64::abs).sum::<f64>());
        let free = if self.utility > 0.0 {
            if slope > 0.0 {
                self.utility / slope
            } else {
                self.max
            }
        } else if self.quadratic > 0.0 {
            -slope / self.quadratic
        } else {
            let end = if slope < 0.0 { self.max } else { self.min };
            if end.is_infinite() && slope.abs() <= rounding {
                0.0
            } else {
                end
            }
        };
        free.clamp(self.min, self.max)
    }
}

impl Part {
    fn offer(&self, prices: &[f64]) -> Offer {
        let mut plan: Vec<f64> = self
            .variables
            .iter()
            .map(|variable| variable.best(prices))
            .collect();
        let endless = plan.iter().position(|x| x.is_infinite());
        let mut cost = self.cost(&plan);
        if let Some(j) = endless {
            plan = (0..plan.len())
                .map(|k| if k == j { plan[j].signum() } else { 0.0 })
                .collect();
            cost = self.variables[j].linear * plan[j];
        }
        let mut entries: Vec<_> = self.entries(&plan).collect();
        entries.sort_by_key(|&(i, _)| i);
        let sums = entries
            .chunk_by(|a, b| a.0 == b.0)
            .map(|run| (run[0].0 as u32, run.iter().map(|e| e.1).sum::<f64>()));
        let (index, usage) = sums.unzip();
        Offer {
            cost,
            index,
            usage,
            plan,
            bound: None,
            ray: endless.is_some(),
        }
    }

    fn cost(&self, plan: &[f64]) -> f64 {
        self.constant
            + self
                .variables
                .iter()
                .zip(plan)
                .map(|(v, &x)| v.cost(x))
                .sum::<f64>()
    }

    fn entries(&self, plan: &[f64]) -> impl Iterator<Item = (usize, f64)> {
        let variables = self.variables.iter().zip(plan);
        variables.flat_map(|(v, x)| v.usage.iter().map(move |&(i, usage)| (i, usage * x)))
    }
}

pub struct Run {
    pub market: Market,
    pub steps: Vec<Step>,
}

impl Run {
    pub fn stop(&self) -> Option<&Stop> {
        self.steps.last().unwrap().stop.as_ref()
    }

    pub fn cost(&self) -> f64 {
        self.market.standing().cost.unwrap()
    }

    /// The first variable of the agent's first part.
    pub fn level(&self, agent: usize) -> f64 {
        self.market.shares(agent).unwrap()[0].plan[0]
    }
}

impl Problem {
    /// An agent of one part for each variable.
    pub fn of(limits: &[Limit], variables: impl IntoIterator<Item = Variable>) -> Self {
        let agent = |variable| {
            vec![Part {
                constant: 0.0,
                variables: vec![variable],
            }]
        };
        Self {
            limits: limits.to_vec(),
            agents: variables.into_iter().map(agent).collect(),
        }
    }

    pub fn variables_mut(&mut self) -> impl Iterator<Item = &mut Variable> {
        self.agents
            .iter_mut()
            .flatten()
            .flat_map(|part| &mut part.variables)
    }

    /// The same problem with costs multiplied by `money`, and each resource by its entry of `units`.
    pub fn in_units(&self, money: f64, units: &[f64]) -> Self {
        let mut scaled = self.clone();
        scaled
            .limits
            .iter_mut()
            .zip(units)
            .for_each(|(limit, unit)| limit.capacity *= unit);
        scaled
            .agents
            .iter_mut()
            .flatten()
            .for_each(|part| part.constant *= money);
        for v in scaled.variables_mut() {
            (v.linear, v.quadratic, v.utility) =
                (v.linear * money, v.quadratic * money, v.utility * money);
            v.usage
                .iter_mut()
                .for_each(|(i, usage)| *usage *= units[*i]);
        }
        scaled
    }

    pub fn answers(&self, prices: &[f64]) -> Vec<Vec<Offer>> {
        self.agents
            .iter()
            .map(|parts| parts.iter().map(|part| part.offer(prices)).collect())
            .collect()
    }

    pub fn market(&self, method: Method, target: Target) -> Market {
        Market::new(self.limits.clone(), self.agents.len(), method, target)
    }

    pub fn solve(&self) -> Run {
        self.run(self.market(Method::Auto, Target::default()), 1000)
    }

    pub fn run(&self, market: Market, rounds: usize) -> Run {
        drive(market, rounds, |prices| self.answers(prices))
    }

    /// Checks from the blended plans alone that the allocation fits and costs no more than reported.
    pub fn check_allocation(&self, market: &Market) -> Result<(), String> {
        let (mut cost, mut size) = (0.0, 0.0);
        let (mut usage, mut gross) = (vec![0.0; self.limits.len()], vec![0.0; self.limits.len()]);
        for (agent, parts) in self.agents.iter().enumerate() {
            for (part, share) in parts.iter().zip(market.shares(agent).ok_or("no shares")?) {
                for (v, &x) in part.variables.iter().zip(&share.plan) {
                    if (x - x.clamp(v.min, v.max)).abs() > 1e-9 * x.abs().max(1.0) {
                        return Err(format!("{x} lies outside {v:?}"));
                    }
                    v.usage
                        .iter()
                        .for_each(|&(i, each)| gross[i] += each.abs() * x.abs().max(1e-2));
                }
                part.entries(&share.plan)
                    .for_each(|(i, value)| usage[i] += value);
                cost += part.cost(&share.plan);
                size += share.cost.abs() + part.constant.abs();
                size += part.variables.iter().map(|v| v.linear.abs()).sum::<f64>();
            }
        }
        for (i, limit) in self.limits.iter().enumerate() {
            let excess = match limit.sense {
                Sense::AtMost => usage[i] - limit.capacity,
                Sense::AtLeast => limit.capacity - usage[i],
                Sense::Equal => (usage[i] - limit.capacity).abs(),
            };
            if excess > 1e-6 * limit.capacity.abs().max(gross[i]) {
                return Err(format!(
                    "resource {i} has usage {} against {limit:?}",
                    usage[i]
                ));
            }
        }
        let reported = market.standing().cost.ok_or("no cost")?;
        if cost > reported + 1e-9 * size {
            return Err(format!("the plans cost {cost}, not {reported}"));
        }
        Ok(())
    }

    /// Checks that the run is optimal, and that no round's bound passed `optimum`, known to `accuracy`.
    pub fn check_optimal(&self, run: &Run, optimum: f64, accuracy: f64) -> Result<(), String> {
        let mut bounds = run.steps.iter().filter_map(|step| step.standing.bound);
        if let Some(bound) = bounds.find(|&bound| bound > optimum + accuracy) {
            return Err(format!("the bound {bound} passes the optimum {optimum}"));
        }
        if run.stop() != Some(&Stop::Optimal) {
            let (rounds, standing) = (run.steps.len(), run.market.standing());
            return Err(format!(
                "{:?} after {rounds} rounds at {standing:?}, optimum {optimum}",
                run.stop()
            ));
        }
        if (run.cost() - optimum).abs() > 1e-4 * optimum.abs().max(run.cost().abs()) + accuracy {
            return Err(format!(
                "the cost {} is not the optimum {optimum}",
                run.cost()
            ));
        }
        self.check_allocation(&run.market)
    }

    #[track_caller]
    pub fn assert_solves_to(&self, optimum: f64) -> Run {
        let run = self.solve();
        self.check_optimal(&run, optimum, 1e-8 * optimum.abs().max(1.0))
            .unwrap();
        run
    }
}

pub fn drive(
    mut market: Market,
    rounds: usize,
    mut answer: impl FnMut(&[f64]) -> Vec<Vec<Offer>>,
) -> Run {
    let mut steps: Vec<Step> = Vec::new();
    while steps.len() < rounds && steps.last().is_none_or(|step| step.stop.is_none()) {
        steps.push(market.step(answer(market.prices())));
    }
    Run { market, steps }
}
