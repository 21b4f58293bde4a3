//! From the schema to a market, checking every length and index on the way.

use super::schema::{self, Wait};
use crate::market::{
    Market, Question,
    certify::{Blend, Bound, Certificate, Purpose, Search},
    noise::Fit,
    propose::{
        Lbfgs, Parameter, Point, Prediction, Proposer, Proximal, Scaling, Subgradient, Test,
    },
    report::Contradiction,
    store::{Column, Group, Inbox, Member, Range, Scatter, Sizes, Store, Sum},
    terms::{Limit, Method, Offer, OfferId, Sense, Target},
    verdict::Judge,
    whole::Whole,
};

/// A stored market whose contents contradict each other.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("its contents contradict each other")]
pub struct Damaged;

fn require(holds: bool) -> Result<(), Damaged> {
    holds.then_some(()).ok_or(Damaged)
}

/// Whether `index` names one of the `resources` for each of this many `values`, in rising order.
pub(in crate::market) fn is_index(index: &[u32], values: usize, resources: usize) -> bool {
    let within = index.last().is_none_or(|&last| (last as usize) < resources);
    within && index.len() == values && index.is_sorted_by(|a, b| a < b)
}

/// The problem that the stored market must fit.
struct Reader<'a> {
    limits: &'a [Limit],
    agents: usize,
}

impl Market {
    /// The market that was [saved](Self::save), for resources of these senses and this many agents.
    pub fn restore(
        saved: schema::Market,
        senses: &[Sense],
        agents: usize,
        method: Method,
    ) -> Result<Self, Damaged> {
        require(saved.capacities.len() == senses.len())?;
        let limits = saved.capacities.iter().zip(senses);
        let limits: Vec<Limit> = limits
            .map(|(&capacity, &sense)| Limit { capacity, sense })
            .collect();
        let read = Reader {
            limits: &limits,
            agents,
        };
        let (store, sizes) = (
            read.store(saved.store, true)?,
            Sizes(read.by_resource(saved.sizes)?),
        );
        let certificate = read.certificate(saved.certificate, &store, &sizes)?;
        let question = match (saved.search, saved.probe) {
            (Some(search), _) => Question::Search(Box::new(read.search(search)?)),
            (None, Some(bounds)) => Question::Probe { bounds },
            (None, None) => {
                (saved.scattered).map_or(Question::Method, |more| Question::Scattered { more })
            }
        };
        let proposer = match (&method, saved.proximal, saved.lbfgs, saved.subgradient) {
            (_, None, None, None) => None,
            (Method::Auto, Some(own), None, None) => Some(Proposer::Proximal(read.proximal(own)?)),
            (Method::Auto, None, Some(own), None) => Some(Proposer::Lbfgs(read.lbfgs(own)?)),
            (Method::Subgradient(rule), None, None, Some(own)) => {
                Some(Proposer::Subgradient(Subgradient {
                    steps: own.steps,
                    best: own.best,
                    step: own.step,
                    ..Subgradient::new(rule, read.by_resource(own.prices)?)
                }))
            }
            _ => return Err(Damaged),
        };
        let whole = saved
            .whole
            .map(|own| Whole::restore(own, &store.parts, limits.len()));
        Ok(Self {
            whole: whole.transpose()?,
            method,
            least_usage: vec![false; agents],
            round: saved.round,
            prices: read.by_resource(saved.prices)?,
            question,
            inbox: Inbox::default(),
            store,
            sizes,
            certificate,
            judge: judge(saved.progress),
            proposer,
            limits,
        })
    }
}

impl Reader<'_> {
    fn by_resource(&self, values: Vec<f64>) -> Result<Vec<f64>, Damaged> {
        require(values.len() == self.limits.len()).map(|()| values)
    }

    fn agent(&self, agent: u64) -> Result<usize, Damaged> {
        require(agent < self.agents as u64).map(|()| agent as usize)
    }

    /// Shares are drawn from the market's `main` store, so there each column has its round's prices and,
    /// unless it is a ray, an offer of every member. A feasibility search's store needs neither.
    fn store(&self, saved: schema::Store, main: bool) -> Result<Store, Damaged> {
        let mut store = Store::new(self.agents, self.limits.len());
        for round in saved.rounds {
            store
                .prices
                .insert(round.round, self.by_resource(round.prices)?);
        }
        for schema::Scatter {
            round,
            centre,
            seeds,
        } in saved.scatters
        {
            let centre = self.by_resource(centre)?;
            store.scatters.insert(round, Scatter { centre, seeds });
        }
        if !saved.slack.is_empty() {
            store.slack = self.by_resource(saved.slack)?;
        }
        let mut sum = Sum::new(self.limits.len());
        for group in saved.groups {
            let group = self.group(group, main, &mut sum)?;
            for member in &group.members {
                require(member.part == store.parts[member.agent])?;
                store.parts[member.agent] += 1;
            }
            store.groups.push(group);
        }
        require(
            saved
                .parts
                .into_iter()
                .eq(store.parts.iter().map(|&parts| parts as u64)),
        )?;
        require(
            !main
                || store
                    .columns()
                    .all(|column| store.prices.contains_key(&column.round)),
        )?;
        Ok(store)
    }

    fn group(&self, saved: schema::Group, main: bool, sum: &mut Sum) -> Result<Group, Damaged> {
        require(
            !saved.agents.is_empty()
                && saved.agents.len() == saved.parts.len()
                && saved.agents.is_sorted(),
        )?;
        let members = saved
            .agents
            .into_iter()
            .zip(saved.parts)
            .map(|(agent, part)| {
                Ok(Member {
                    agent: self.agent(agent)?,
                    part: part as usize,
                })
            });
        let mut group = Group::new(members.collect::<Result<_, _>>()?);
        group.noisy = saved.noisy;
        for column in saved.columns {
            let offers = column.offers.into_iter().map(|offer| self.offer(offer));
            let offers = offers.collect::<Result<Vec<_>, _>>()?;
            let complete = column.first == 0 && offers.len() == group.members.len();
            let single = offers.len() == 1 && column.first < group.members.len() as u64;
            let is_ray = offers.iter().any(|offer| offer.ray);
            require(if is_ray {
                single
            } else {
                complete || (single && !main)
            })?;
            let mut own = Column::new(column.round, column.first as usize, offers, sum);
            (own.weight, own.used, own.margin) = (column.weight, column.used, column.margin);
            require((0.0..=f64::MAX).contains(&column.last_weight))?;
            own.last_weight = column.last_weight;
            group.columns.push(own);
        }
        let ends = saved
            .least
            .into_iter()
            .chain(saved.greatest)
            .map(|end| self.offer(end));
        let ends = ends.collect::<Result<Vec<_>, _>>()?;
        let mut range: Option<Range> = None;
        for offer in ends
            .iter()
            .chain(group.points().map(|(_, column)| &column.total))
        {
            range.get_or_insert_with(|| Range::of(offer)).include(offer);
        }
        group.range = range.map(|range| Range {
            repeated: saved.repeated,
            ..range
        });
        Ok(group)
    }

    fn offer(&self, saved: schema::Offer) -> Result<Offer, Damaged> {
        let schema::Offer {
            cost,
            usage,
            index,
            plan,
            bound,
            ray,
            choice,
        } = saved;
        require(is_index(&index, usage.len(), self.limits.len()))?;
        Ok(Offer {
            cost,
            index,
            usage,
            plan,
            bound,
            ray,
            choice: choice.map(Into::into),
            no_plan: false,
        })
    }

    fn certificate(
        &self,
        saved: schema::Certificate,
        store: &Store,
        sizes: &Sizes,
    ) -> Result<Certificate, Damaged> {
        let bound = |saved: schema::Bound| {
            require(saved.claims.len() == store.groups.len())?;
            Ok(Bound::new(
                self.by_resource(saved.prices)?,
                saved.claims,
                self.limits,
                store,
            ))
        };
        let of_weights = || {
            let has_weights = |group: &Group| group.points().any(|(_, column)| column.weight > 0.0);
            let is_blend = store.is_complete() && store.groups.iter().all(has_weights);
            is_blend.then(|| {
                Blend::of(
                    &store.weights(),
                    self.limits,
                    store,
                    &sizes.get(self.limits, store),
                )
            })
        };
        let contradiction = |saved: schema::Contradiction| {
            let (round, agent, part) = (saved.round, self.agent(saved.agent)?, saved.part as usize);
            Ok(Contradiction {
                offer: OfferId { round, agent, part },
                beaten_by: saved.beaten_by,
                lead: saved.lead,
            })
        };
        Ok(Certificate {
            target: Target {
                gap: saved.gap,
                absolute_gap: saved.absolute_gap,
            },
            bound: saved.bound.map(bound).transpose()?,
            latest: saved.latest.map(bound).transpose()?,
            blend: saved
                .blend
                .map(|blend| self.blend(blend))
                .transpose()?
                .or_else(of_weights),
            excess_accepted: saved.excess_accepted,
            unresolved: saved.unresolved.map(wait),
            relief: saved
                .relief_distance
                .map(|distance| (saved.relief_costs, distance)),
            contradiction: saved.contradiction.map(contradiction).transpose()?,
        })
    }

    fn blend(&self, saved: schema::Blend) -> Result<Blend, Damaged> {
        let usage = self.by_resource(saved.usage)?;
        Ok(Blend {
            cost: saved.cost,
            cost_size: saved.cost_size,
            excess: self
                .limits
                .iter()
                .zip(&usage)
                .map(|(limit, &usage)| limit.excess(usage))
                .collect(),
            usage,
            violations: self.by_resource(saved.violations)?,
            uncertainty: self.by_resource(saved.uncertainty)?,
            distance: saved.distance,
            fit: saved.exact.map_or(
                Fit::No,
                |exact| if exact { Fit::Exact } else { Fit::Tolerated },
            ),
        })
    }

    fn search(&self, saved: schema::Search) -> Result<Search, Damaged> {
        let agents = saved
            .unbounded_agents
            .into_iter()
            .map(|agent| self.agent(agent));
        let agents = agents.collect::<Result<Vec<_>, _>>()?;
        Ok(Search {
            purpose: match (saved.proved, agents.is_empty()) {
                (true, _) => Purpose::Proved,
                (false, false) => Purpose::Rays { agents },
                (false, true) => Purpose::Doubt {
                    rounds: saved.rounds,
                },
            },
            store: self.store(saved.store, false)?,
            inbox: Inbox::default(),
            rays: saved
                .rays
                .into_iter()
                .map(|ray| self.offer(ray))
                .collect::<Result<_, _>>()?,
            scales: self.by_resource(saved.scales)?,
            direction: self.by_resource(saved.direction)?,
            costs: saved.costs,
            least_excess: saved.least_excess,
            closest: saved.closest.map(|blend| self.blend(blend)).transpose()?,
            progress: wait(saved.left),
            inferred: (0.0, 0.0),
        })
    }

    fn proximal(&self, saved: schema::Proximal) -> Result<Proximal, Damaged> {
        let last = if saved.last_prices.is_empty() {
            None
        } else {
            Some((
                self.by_resource(saved.last_prices)?,
                self.by_resource(saved.last_usage)?,
            ))
        };
        let (linear_rounds, binding) = (saved.linear_rounds, saved.binding_step);
        Ok(Proximal {
            centre: self.by_resource(saved.centre)?,
            scaling: Scaling {
                last,
                squares: self.by_resource(saved.scaling)?,
            },
            parameter: saved.step.map(|step| Parameter {
                step,
                linear_rounds,
                curvature_weight: saved.curvature_weight,
            }),
            prediction: saved
                .predicted_gain
                .map(|gain| Prediction { gain, binding }),
            idle_steps: saved.null_steps,
            blends_next: saved.blends_next,
        })
    }

    fn lbfgs(&self, saved: schema::Lbfgs) -> Result<Lbfgs, Damaged> {
        let pair = |pair: schema::Pair| {
            Ok((
                self.by_resource(pair.prices)?,
                self.by_resource(pair.excess)?,
            ))
        };
        let centre = saved.centre.map(pair).transpose()?;
        Ok(Lbfgs {
            test: match saved.testing {
                None => Test::Passed,
                Some(true) => Test::Asked,
                Some(false) => Test::Due,
            },
            sizes: self.by_resource(saved.sizes)?,
            centre: centre.map(|(prices, excess)| Point {
                prices,
                value: saved.value,
                excess,
            }),
            pairs: saved
                .pairs
                .into_iter()
                .map(pair)
                .collect::<Result<_, _>>()?,
            diagonal: self.by_resource(saved.diagonal)?,
            step: saved.step,
            progress: wait(saved.least_excess),
            next: self.by_resource(saved.next)?,
        })
    }
}

fn wait(saved: Wait) -> (f64, u32) {
    (saved.value, saved.rounds)
}

fn judge(saved: schema::Progress) -> Judge {
    Judge {
        rounds: saved.rounds,
        idle: saved.idle,
        inaccurate: saved.inaccurate,
        retries: saved.retries.map(wait),
        progress: saved.left.map(wait),
        doubled: saved.doubled.map(wait).unwrap_or_default(),
        first_worth: saved.first_worth,
        searches: saved.searches,
        tested_at: saved.tested_at,
        searched: saved.searched,
        fits: saved.fits,
        costs: saved.costs,
    }
}
