//! Whose turn it is: the pricing's or the search's.

use super::{
    Stage, Turn, Whole, is_fraction,
    link::{Next, Report, Running},
    search::{self, Extent, Start},
};
use crate::{
    market::{
        Market, Question,
        report::{Stall, Step, Stop},
    },
    master::Interrupt,
};

/// The rounds of pricing before the first dive.
const FIRST_DIVE: u64 = 24;
/// Each further dive comes after this many times the rounds of the one before.
const DIVE_SPACING: u64 = 4;
/// After this many rounds the search takes over the pricing too.
const MOST_ROUNDS: u64 = 1000;
/// It also does if this fraction of the parts are twins, since it asks only one of them.
const TWIN_FRACTION: f64 = 0.5;

impl Market {
    /// [Advances](Self::advance) a market that looks for whole allocations.
    pub(in crate::market) fn advance_whole(&mut self, interrupt: Interrupt<'_>) -> Step {
        let value;
        let mut step = None;
        let stage = self
            .whole
            .as_mut()
            .map(|whole| std::mem::take(&mut whole.stage));
        let stop = match stage.unwrap_or_default() {
            Stage::Searching(turn) => {
                value = self.close_round(&turn, interrupt);
                turn.search.answer(turn.answers);
                self.follow(turn.search, turn.extent, false, interrupt)
            }
            Stage::Searched => {
                value = self.take_bound(interrupt);
                self.round += 1;
                self.begin(Extent::Full, interrupt).unwrap_or_default()
            }
            Stage::Pricing | Stage::Paused => {
                let priced = self.advance_prices(interrupt);
                (value, step) = (priced.value, priced.step);
                self.after_pricing(priced.stop, interrupt)
            }
        };
        Step {
            standing: self.standing(),
            value,
            step,
            stop,
        }
    }

    /// Ends any search. If there is no whole allocation yet, looks for one among the offers held.
    pub(in crate::market) fn settle_whole(&mut self, interrupt: Interrupt<'_>) {
        let Some(whole) = self.whole.as_mut().filter(|whole| whole.is_needed()) else {
            return;
        };
        let has_best = whole.best.is_some();
        let after = match std::mem::take(&mut whole.stage) {
            Stage::Searching(turn) => {
                self.round += 1;
                if turn.extent == Extent::Full {
                    Stage::Searched
                } else {
                    Stage::Paused
                }
            }
            Stage::Searched => Stage::Searched,
            Stage::Pricing | Stage::Paused => Stage::Paused,
        };
        if !has_best {
            self.begin(Extent::Held, interrupt);
        }
        self.set_stage(after);
    }

    fn set_stage(&mut self, stage: Stage) {
        if let Some(whole) = &mut self.whole {
            whole.stage = stage;
        }
    }

    /// What follows from a round of pricing that ended with this `stop`.
    fn after_pricing(&mut self, stop: Option<Stop>, interrupt: Interrupt<'_>) -> Option<Stop> {
        let Some(whole) = self.whole.as_mut().filter(|whole| whole.is_needed()) else {
            return stop;
        };
        let (has_best, twins, is_overloaded) = (
            whole.best.is_some(),
            whole.twins.count(),
            whole.is_overloaded,
        );
        whole.is_priced |= self.judge.rounds >= MOST_ROUNDS;
        match stop {
            Some(Stop::Optimal | Stop::Stalled(_)) => {
                whole.is_priced = true;
                if stop == Some(Stop::Optimal) {
                    self.adopt_blend();
                }
                let searched = self.begin(Extent::Full, interrupt);
                searched.unwrap_or_else(|| {
                    self.set_stage(Stage::Paused);
                    stop.filter(|own| *own != Stop::Optimal)
                        .or(Some(Stop::Stalled(Stall::Precision)))
                })
            }
            Some(Stop::Unbounded { agents, .. }) => {
                whole.stage = Stage::Paused;
                Some(Stop::Unbounded {
                    agents,
                    fits: has_best,
                })
            }
            Some(Stop::Infeasible { .. }) if !has_best => stop,
            Some(Stop::Infeasible { .. }) => {
                whole.stage = Stage::Paused;
                self.certificate.withdraw_bound();
                Some(Stop::Stalled(Stall::Precision))
            }
            Some(_) => {
                whole.stage = Stage::Paused;
                stop
            }
            None if !matches!(self.question, Question::Method)
                || self.certificate.doubts_feasibility(&self.store) =>
            {
                None
            }
            None => {
                let (rounds, parts) = (self.judge.rounds, self.store.parts.iter().sum::<usize>());
                let dives = rounds / FIRST_DIVE;
                let is_dive_due = rounds % FIRST_DIVE == 0
                    && dives > 0
                    && DIVE_SPACING.pow(dives.ilog(DIVE_SPACING)) == dives;
                let has_twins = twins > 0 && (twins + 1) as f64 >= TWIN_FRACTION * parts as f64;
                if rounds >= MOST_ROUNDS || (has_twins && !is_overloaded) {
                    self.begin(Extent::Full, interrupt).flatten()
                } else if is_dive_due {
                    self.begin(Extent::Dive, interrupt).flatten()
                } else {
                    self.whole_verdict(false)
                }
            }
        }
    }

    /// Starts a search, and returns the verdict if that has already ended. `None` if it cannot start.
    fn begin(&mut self, extent: Extent, interrupt: Interrupt<'_>) -> Option<Option<Stop>> {
        if let Some(stop) = self.whole_verdict(false) {
            return Some(Some(stop));
        }
        let start = Start::of(self, self.whole.as_ref()?, extent)?;
        if extent == Extent::Full {
            self.store.scatters.remove(&self.round);
            (self.prices, self.question) = (
                self.best_prices().to_vec(),
                Question::Probe { bounds: true },
            );
        }
        let inherited = self
            .whole
            .iter()
            .flat_map(|whole| &whole.best)
            .flat_map(|best| best.rounds.values());
        let search = Running::start(inherited, move |link| search::run(start, link));
        Some(self.follow(search, extent, true, interrupt))
    }

    /// Takes the search's reports until it asks a round or ends.
    fn follow(
        &mut self,
        mut search: Running,
        extent: Extent,
        mut is_news: bool,
        interrupt: Interrupt<'_>,
    ) -> Option<Stop> {
        loop {
            let next = search.next(interrupt);
            let whole: &mut Whole = self.whole.as_mut()?;
            match next {
                Next::Report(Report::Ask(query)) => {
                    if query.requests.is_empty() {
                        self.prices.clone_from(&query.prices);
                    }
                    whole.stage = Stage::Searching(Turn {
                        search,
                        extent,
                        query,
                        answers: Vec::new(),
                        is_news,
                    });
                    return None;
                }
                Next::Report(Report::Found(allocation)) => {
                    whole.has_fractions |= is_fraction(allocation.cost);
                    (whole.best, is_news) = (Some(*allocation), true);
                    self.audit_best();
                }
                Next::Report(Report::Proved(bound)) => {
                    (whole.proven, is_news) =
                        (Some(whole.proven.map_or(bound, |own| own.max(bound))), true)
                }
                Next::Report(Report::Overloaded) => {
                    whole.is_overloaded = true;
                    return None;
                }
                Next::Ended | Next::Interrupted => {
                    let is_last = extent == Extent::Full;
                    if is_last {
                        whole.stage = Stage::Searched;
                    }
                    return self.whole_verdict(is_last && matches!(next, Next::Ended));
                }
            }
        }
    }

    /// Ends a round of the search, and returns its dual value if it has one.
    fn close_round(&mut self, turn: &Turn, interrupt: Interrupt<'_>) -> Option<f64> {
        let value = turn
            .query
            .requests
            .is_empty()
            .then(|| self.take_bound(interrupt));
        // The pricing's offers do not age while it waits.
        self.store.columns_mut().for_each(|column| column.used += 1);
        self.round += 1;
        value.flatten()
    }
}
