//! What has been proved so far: the bound from below, the allocation from above, and what they imply.

use super::{audit, blend::Blend, bound::Bound};
use crate::market::{
    noise::{self, Money},
    report::{Contradiction, Standing},
    store::{Answered, Store},
    terms::{Limit, Target, worth},
};

/// A gap below the master's resolution is given this many rounds to halve. Then an optimum of zero,
/// whose relative gap is always 1, counts as reached.
const ZERO_PATIENCE: u32 = 10;
/// That is, if the cost is within this many gaps of zero.
const ZERO_GAPS: f64 = 10.0;
/// It counts as reached at once if cost and gap are this share of the resolution.
const DEEP_ZERO: f64 = 1e-4;
/// A bound of this many times the size of the costs is owed to an overload, and not to those costs.
const FAR: f64 = 1e3;

#[derive(Debug, Clone, Default)]
pub(in crate::market) struct Certificate {
    pub target: Target,
    /// The best of any round.
    pub bound: Option<Bound>,
    /// That of the latest round. Asking its prices again may prove more.
    pub latest: Option<Bound>,
    /// The best blend. If it fits, the columns hold its weights.
    pub blend: Option<Blend>,
    /// Whether higher prices have failed to remove an excess within the tolerance.
    pub excess_accepted: bool,
    /// A gap below the master's resolution, and the rounds since it last halved.
    pub unresolved: Option<(f64, u32)>,
    /// The largest cost size of the blends that each came closer to fitting, and the last one's distance.
    /// Other blends do not count: on an infeasible problem their costs grow without limit with the prices.
    pub relief: Option<(f64, f64)>,
    /// The largest lead of an offer over one that should have been the best.
    pub contradiction: Option<Contradiction>,
}

impl Certificate {
    /// Takes in a round's claims, and returns its dual value.
    pub fn add_bound(&mut self, answered: Answered, limits: &[Limit], store: &Store) -> f64 {
        let bound = Bound::of(answered, self.latest.as_ref(), limits, store);
        if self.bound.as_ref().is_none_or(|best| bound.beats(best)) {
            self.bound = Some(bound.clone());
        }
        self.latest.insert(bound).value
    }

    /// Brings the bound up to date with the capacities and the offers.
    pub fn rework(&mut self, limits: &[Limit], store: &Store) {
        if let Some(bound) = &mut self.bound {
            bound.rework(limits, store);
        }
    }

    /// Compares the offers of `round` with the others held.
    pub fn audit(&mut self, round: u64, store: &mut Store, sizes: &[f64]) {
        let found = audit::audit(store, round, sizes)
            .into_iter()
            .chain(self.contradiction);
        self.contradiction = found.max_by(|a, b| a.lead.total_cmp(&b.lead));
    }

    /// Counts a round for which the gap has stayed below the master's resolution without halving.
    pub fn count_round(&mut self) {
        let gap = self
            .cost()
            .zip(self.proven())
            .map(|(cost, bound)| cost - bound);
        let gap = gap.filter(|&gap| gap <= self.money().resolution());
        self.unresolved = gap.map(|gap| match self.unresolved {
            Some((before, rounds)) if gap > 0.5 * before => (before, rounds + 1),
            _ => (gap, 0),
        });
    }

    pub fn is_unresolved_for(&self, rounds: u32) -> bool {
        self.unresolved.is_some_and(|(_, since)| since >= rounds)
    }

    pub fn withdraw_bound(&mut self) {
        (self.bound, self.latest, self.unresolved) = (None, None, None);
    }

    /// Forgets what holds only for the capacities and the agents as they were.
    pub fn withdraw_blend(&mut self, store: &mut Store) {
        *self = Self {
            target: self.target,
            bound: self.bound.take(),
            contradiction: self.contradiction,
            ..Self::default()
        };
        store.columns_mut().for_each(|column| column.weight = 0.0);
    }

    /// Whether a blend fits within the tolerance, but its excess is worth more than the allowed gap at the
    /// best prices. It is then no allocation.
    pub fn is_void(&self, blend: &Blend) -> bool {
        let allowed = self
            .allowed(blend.cost.abs())
            .max(self.money().resolution());
        blend.fits()
            && self
                .prices()
                .is_some_and(|prices| blend.charge(prices) > allowed)
    }

    /// The allocation, once one fits.
    pub fn allocation(&self) -> Option<&Blend> {
        self.blend
            .as_ref()
            .filter(|blend| blend.fits() && !self.is_void(blend))
    }

    pub fn cost(&self) -> Option<f64> {
        self.allocation().map(|blend| blend.cost)
    }

    /// The bound. What an allocation's excess is worth at its prices may be noise, and is taken off.
    pub fn proven(&self) -> Option<f64> {
        let bound = self.bound.as_ref()?;
        let charge = self.allocation().map(|blend| blend.charge(&bound.prices));
        let charge = charge.filter(|&charge| charge > bound.money.rounding());
        Some(bound.proven()? - charge.unwrap_or_default())
    }

    /// The bound, and the highest dual value that offers have given lately, whatever they claimed.
    pub fn dual_values(&self) -> (Option<f64>, f64) {
        let offered = self
            .bound
            .iter()
            .chain(&self.latest)
            .map(|bound| bound.offered);
        (self.proven(), offered.fold(f64::NEG_INFINITY, f64::max))
    }

    pub fn prices(&self) -> Option<&[f64]> {
        self.bound.as_ref().map(|bound| bound.prices.as_slice())
    }

    pub fn money(&self) -> Money {
        self.bound
            .as_ref()
            .map(|bound| bound.money)
            .unwrap_or_default()
    }

    /// The size of the costs that prices must outweigh to stand in for a question about usage alone.
    pub fn cost_scale(&self) -> f64 {
        self.relief.map_or(0.0, |(costs, _)| costs)
    }

    /// A worth of the resources that outweighs those costs.
    pub fn outweighing(&self) -> f64 {
        noise::outweighing(self.cost_scale())
    }

    /// The worth of the resources at the bound's prices, if the agents still overload them there. That
    /// is taken to be so if the bound is far above the costs, and above what the closest blend's noise is worth.
    pub fn overload_at(&self, sizes: &[f64]) -> Option<f64> {
        let (bound, closest) = (self.bound.as_ref()?, self.blend.as_ref()?);
        // That blend may hold huge plans that cancel, which the bound's own offers need not.
        let noise = worth(&bound.prices, closest.uncertainty.iter().copied())
            .min(bound.money.uncertainty(&bound.prices));
        let costs = (FAR * self.cost_scale()).max(2.0 * closest.cost);
        let overloaded = !closest.fits() && bound.value > noise + costs;
        overloaded.then(|| worth(&bound.prices, sizes.iter().copied()))
    }

    /// Whether there are signs that nothing can fit. Either the dual value exceeds the cost of the most
    /// expensive blend, or the prices are so high that the held blend's tiny excess is worth more than
    /// the allowed gap.
    pub fn doubts_feasibility(&self, store: &Store) -> bool {
        let dearest = store.ranges().map(|range| range.cost.1).sum();
        let mut bounds = self.bound.iter().chain(&self.latest);
        let passed = self.cost().is_none() && bounds.any(|bound| bound.offered > dearest);
        passed || self.blend.as_ref().is_some_and(|blend| self.is_void(blend))
    }

    /// The gap that the target allows on a cost of this size.
    pub fn allowed(&self, size: f64) -> f64 {
        (self.target.gap * size).max(self.target.absolute_gap)
    }

    /// About the difference between cost and bound that the target will allow. It is taken from the
    /// offers, since an inexact agent's bound can be of any size.
    pub fn tolerance(&self) -> f64 {
        let offered = self.bound.as_ref().map_or(0.0, |bound| bound.offered);
        self.allowed(offered.abs()).max(self.money().rounding())
    }

    /// The difference between `cost` and the bound that counts as none.
    fn negligible(&self, cost: f64, bound: f64) -> f64 {
        let money = self.money();
        let share =
            if self.is_unresolved_for(ZERO_PATIENCE) && cost.abs() <= ZERO_GAPS * (cost - bound) {
                1.0
            } else {
                DEEP_ZERO
            };
        let zero = share * money.resolution();
        let is_zero = cost.abs() <= zero && self.target.absolute_gap == 0.0;
        // The bound has been lowered by its rounding, and the cost has as much.
        (2.0 * money.rounding()).max(if is_zero { zero } else { 0.0 })
    }

    pub fn is_met(&self) -> bool {
        self.cost().zip(self.proven()).is_some_and(|(cost, bound)| {
            let allowed = self.allowed(cost.abs().max(bound.abs()));
            cost - bound <= allowed.max(self.negligible(cost, bound))
        })
    }

    pub fn standing(&self, limits: &[Limit], store: &Store) -> Standing {
        let (cost, bound) = (self.cost(), self.proven());
        let gap = cost.zip(bound).map(|(cost, bound)| {
            let difference = cost - bound;
            if difference > self.negligible(cost, bound) {
                difference / cost.abs().max(bound.abs())
            } else {
                0.0
            }
        });
        // Until something fits, the prices may be chasing noise that has yet to give itself away.
        let doubt = self.bound.as_ref().filter(|_| cost.is_none());
        // The two are summed in different orders, so at an exact optimum the bound can come out a little higher.
        let capped = |bound: f64| match cost {
            Some(cost) if bound - cost <= noise::linear_algebra(cost.abs()) => bound.min(cost),
            _ => bound,
        };
        let (bound, blend) = (bound.map(capped), self.blend.as_ref());
        Standing {
            bound: bound.map(|value| value - doubt.map_or(0.0, |bound| bound.doubt(limits, store))),
            whole_bound: None,
            cost,
            gap,
            violation: blend.map(Blend::violation),
            worst: blend.and_then(|blend| blend.violated().first().copied()),
        }
    }
}
