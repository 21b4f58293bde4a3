//! An agent stated as a linear or separable quadratic program.

mod active_set;
mod block;
mod interior;
mod solve;
mod statement;
mod tableau;

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::Path;

use shadowprice_agent::{Error as AgentError, Offer, Share};
use shadowprice_input::Error;

use crate::kind::{Kind, Members, Source};
use crate::{parts, plan};
use block::{Answer, Block, Slope};
use statement::{Statement, Variable};

/// With fewer constraints than this, a round takes less time than sharing it out.
const PARALLEL_FROM: usize = 32;

struct Program {
    statement: Statement,
    blocks: Vec<Block>,
    /// Ranges of `blocks`. A part's plan is the variables of its blocks, in their order.
    parts: Vec<Range<usize>>,
}

/// Whether the variables' own costs are part of what is minimized.
#[derive(Clone, Copy, PartialEq)]
enum Costs {
    Counted,
    Ignored,
}

pub(crate) fn read(source: &mut Source) -> Result<Box<dyn Kind>, Error> {
    let statement = Statement::read(source)?;
    let blocks = Block::all(&statement);
    let parts = parts::split(blocks.len(), source.parts.unwrap_or(parts::PROGRAM));
    let program = Program {
        statement,
        blocks,
        parts,
    };
    for block in &program.blocks {
        if let Some(rows) = solve::conflict(block) {
            return Err(program.conflict(block, &rows));
        }
    }
    Ok(Box::new(program))
}

impl Kind for Program {
    fn resources(&self) -> Vec<String> {
        self.statement.resources.names()
    }

    fn check(&self, members: Members<'_>) -> Result<(), Error> {
        self.statement.resources.check(members)
    }

    fn start(&mut self, priced: &[String]) -> Result<(), Error> {
        self.statement.resources.check_priced(priced)
    }

    fn respond(&self, prices: &[f64]) -> Result<Vec<Offer>, AgentError> {
        Ok(self.offers(prices, Costs::Counted)?)
    }

    fn least_usage(&self, direction: &[f64]) -> Result<Vec<Offer>, AgentError> {
        Ok(self.offers(direction, Costs::Ignored)?)
    }

    fn write_plan(&self, shares: &[Share], path: &Path) -> Result<(), AgentError> {
        plan::check_shape(shares, self.parts.len(), 0)?;
        let variables = &self.statement.variables;
        let mut values = vec![0.0; variables.len()];
        for (part, share) in self.parts.iter().zip(shares) {
            let own = || {
                self.blocks[part.clone()]
                    .iter()
                    .flat_map(|block| block.variables.iter().copied())
            };
            let blended = plan::attached(share, own().count())?;
            // The SDK checked the blend of the offers that it kept with these plans.
            for (variable, value) in own().zip(blended) {
                values[variable] = variables[variable].range.nearest(*value);
            }
        }
        plan::write(path, "variable,value", |rows| {
            variables
                .iter()
                .zip(values)
                .try_for_each(|(variable, value)| rows.pair(&variable.name, value))
        })
    }
}

impl Program {
    fn variables<'a>(&'a self, block: &'a Block) -> impl Iterator<Item = &'a Variable> {
        block
            .variables
            .iter()
            .map(|variable| &self.statement.variables[*variable])
    }

    fn offers(&self, prices: &[f64], costs: Costs) -> Result<Vec<Offer>, Error> {
        let parallel = self.statement.constraints.len() >= PARALLEL_FROM;
        let answers = parts::map(self.blocks.len(), parallel, |block| {
            self.answer(&self.blocks[block], prices, costs)
        });
        self.parts
            .iter()
            .map(|part| self.offer(part.clone(), &answers[part.clone()], prices, costs))
            .collect()
    }

    /// The block's answer, in the statement's units.
    fn answer(&self, block: &Block, prices: &[f64], costs: Costs) -> Option<Answer> {
        let slope = |(variable, unit): (&Variable, &f64)| {
            let mut slope = match costs {
                Costs::Counted => Slope::of(variable.cost * unit),
                Costs::Ignored => Slope::default(),
            };
            variable.usage.iter().for_each(|(resource, amount)| {
                slope.add(*unit, Slope::of(amount * prices[*resource as usize]))
            });
            slope
        };
        let mut slopes: Vec<_> = self.variables(block).zip(&block.units).map(slope).collect();
        slopes.resize(block.ranges.len(), Slope::default());
        let mut answer = match costs {
            Costs::Counted => solve::solve(block, &slopes)?,
            Costs::Ignored => solve::solve_linear(block, &slopes)?,
        };
        if let Answer::Point { values, .. } | Answer::Ray(values) = &mut answer {
            values
                .iter_mut()
                .zip(&block.units)
                .for_each(|(value, unit)| *value *= unit);
        }
        Some(answer)
    }

    /// The plans of a part's blocks together or, if any is unbounded, the ray of the first such.
    fn offer(
        &self,
        part: Range<usize>,
        answers: &[Option<Answer>],
        prices: &[f64],
        costs: Costs,
    ) -> Result<Offer, Error> {
        let blocks = &self.blocks[part];
        let unbounded = answers
            .iter()
            .position(|answer| matches!(answer, Some(Answer::Ray(_))));
        let (mut plan, mut total_gap) = (Vec::new(), 0.0);
        for (position, (block, answer)) in blocks.iter().zip(answers).enumerate() {
            match answer {
                None => return Err(self.unsolved(block)),
                Some(Answer::Infeasible(rows)) => return Err(self.conflict(block, rows)),
                Some(Answer::Ray(ray)) if unbounded == Some(position) => {
                    let length = interior::largest(ray);
                    plan.extend(ray.iter().map(|rate| rate / length));
                }
                Some(Answer::Point { values, gap }) if unbounded.is_none() => {
                    plan.extend(values);
                    total_gap += gap.unwrap_or(0.0);
                }
                Some(_) => plan.resize(plan.len() + block.variables.len(), 0.0),
            }
        }
        let (mut cost, mut usage) = (Slope::default(), BTreeMap::<u32, Slope>::new());
        for (variable, &value) in blocks
            .iter()
            .flat_map(|block| self.variables(block))
            .zip(&plan)
        {
            if costs == Costs::Counted {
                cost.add(value, Slope::of(variable.cost));
                cost.add(value, Slope::of(variable.quadratic * value / 2.0));
            }
            variable.usage.iter().for_each(|&(resource, amount)| {
                usage
                    .entry(resource)
                    .or_default()
                    .add(value, Slope::of(amount))
            });
        }
        let used = usage
            .into_iter()
            .map(|(resource, amount)| (resource, amount.cleaned()));
        let (index, usage) = used.filter(|(_, amount)| *amount != 0.0).unzip();
        let offer = Offer::sparse(cost.cleaned(), index, usage).with_plan(plan);
        Ok(if unbounded.is_some() {
            offer.as_ray()
        } else if total_gap > 0.0 {
            let value = offer.cost()
                + offer
                    .usage()
                    .map(|(resource, amount)| prices[resource] * amount)
                    .sum::<f64>();
            offer.with_bound(value - total_gap)
        } else {
            offer
        })
    }

    fn conflict(&self, block: &Block, rows: &[usize]) -> Error {
        const MOST_LISTED: usize = 5;
        let mut rows: Vec<_> = rows.iter().map(|row| block.constraints[*row]).collect();
        rows.sort_unstable();
        let place = |row: &usize| &self.statement.constraints[*row].place;
        let last = rows.pop().unwrap_or(block.constraints[0]);
        let mut others: Vec<_> = rows
            .iter()
            .take(MOST_LISTED)
            .map(|row| place(row).to_string())
            .collect();
        if rows.len() > MOST_LISTED {
            others.push(format!("{} more", rows.len() - MOST_LISTED));
        }
        let others = if others.is_empty() {
            String::new()
        } else {
            format!(" together with {}", others.join(", "))
        };
        place(&last).error(format!("the agent's own constraints are infeasible: within the variables' min and max, this one cannot hold{others}"))
    }

    fn unsolved(&self, block: &Block) -> Error {
        self.statement.constraints[block.constraints[0]].place.error(format!(
            "the {} constraints tied to this one could not be solved accurately; give their variables a finite min and max",
            block.rows.len()
        ))
    }
}
