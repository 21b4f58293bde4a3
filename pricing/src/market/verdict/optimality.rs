//! Whether an allocation and its bound can be believed.

use super::terms::{Evidence, Judge, Next, PRICE_RISE};
use crate::market::{
    certify::{Blend, Certificate},
    noise::{self, Fit, Money},
    report::{Stall, Stop},
    terms::worth,
};

/// How often converged prices are asked again for a better `bound`. A bound that proves too little
/// counts for more than none at all, since a solver that has finished tends to repeat itself.
const MOST_RETRIES: u32 = 30;
const WEAK_BOUND_RETRIES: u32 = 3;
/// While nothing fits, this share of the bound stands in for the allowed gap.
const UNDERMINING: f64 = 1e-2;

impl Judge {
    /// If the offers have met the target and only their claims keep the gap open, asks the centre again.
    pub(super) fn retry_inexact(&mut self, evidence: &Evidence, cost: f64) -> Option<Next> {
        let Evidence {
            certificate,
            store,
            centre,
            ..
        } = *evidence;
        let offered = store.value(evidence.limits, centre);
        let margin = certificate.proven().map(|bound| offered - bound);
        let converged =
            (0.5 * certificate.allowed(cost.abs())).max(0.01 * margin.unwrap_or_default());
        let latest = certificate.latest.as_ref()?;
        let bounds = [Some(latest), certificate.bound.as_ref()]
            .into_iter()
            .flatten();
        let mut agents = bounds.map(|bound| bound.inexact_agents(store));
        if cost - offered > converged.max(certificate.money().resolution()) {
            return None;
        }
        let agents = agents.find(|agents| !agents.is_empty())?;
        let (margin, counts_for) = (
            margin.unwrap_or(f64::INFINITY),
            latest.proven().map_or(1, |_| WEAK_BOUND_RETRIES),
        );
        let (margin, retries) = match self.retries {
            Some((before, retries)) if margin >= 0.5 * before => (before, retries + counts_for),
            _ => (margin, 0),
        };
        self.retries = Some((margin, retries));
        Some(if retries >= MOST_RETRIES {
            Next::Stop(Stop::Stalled(Stall::Inexact { agents }))
        } else {
            Next::Probe {
                prices: centre.to_vec(),
                bounds: true,
            }
        })
    }
}

/// The gap is met. If the allocation passes a capacity by more than noise, prices are first raised on
/// that excess, since beside large sums a tolerance can hide a whole agent.
pub(super) fn confirm(evidence: &Evidence) -> Next {
    let Evidence {
        certificate,
        sizes,
        limits,
        ..
    } = *evidence;
    let unconfirmed = |blend: &&Blend| blend.fit < Fit::Exact && !certificate.excess_accepted;
    let Some((blend, best)) = certificate
        .allocation()
        .filter(unconfirmed)
        .zip(certificate.prices())
    else {
        return Next::Stop(Stop::Optimal);
    };
    let (asked, costs) = (evidence.raised.unwrap_or(best), certificate.money().costs);
    let reached = worth(asked, sizes.iter().copied()).max(costs);
    let outweighs = costs > 0.0 && blend.charge(asked) >= PRICE_RISE * costs;
    if evidence.raised.is_some() && (outweighs || reached >= noise::outweighing(costs)) {
        return Next::AcceptExcess;
    }
    let (direction, raise) = (
        blend.direction(sizes),
        PRICE_RISE * if reached > 0.0 { reached } else { 1.0 },
    );
    let raised = |i: usize| limits[i].sense.project(best[i] + raise * direction[i]);
    Next::Probe {
        prices: (0..limits.len()).map(raised).collect(),
        // At such prices a solver's noise would pass for a bound.
        bounds: false,
    }
}

/// Where nothing costs anything, a blend that fits is optimal and the prices of zero prove it. Any others
/// would put a worth on the blend's noise, with no money to judge that by.
pub(super) fn price_nothing(evidence: &Evidence) -> Option<Next> {
    let certificate = evidence.certificate;
    let (blend, best) = certificate.blend.as_ref().zip(certificate.bound.as_ref())?;
    let is_free = best.money.range == 0.0 && blend.fit == Fit::Exact && blend.cost == 0.0;
    let asked = &certificate.latest.as_ref()?.prices;
    let is_priced = |prices: &[f64]| prices.iter().any(|&price| price != 0.0);
    (is_free && best.value < 0.0 && is_priced(&best.prices) && is_priced(asked)).then(|| {
        Next::Probe {
            prices: vec![0.0; asked.len()],
            bounds: true,
        }
    })
}

/// The stop for an agent whose offers contradict each other by more than noise explains.
pub(in crate::market) fn accusation(certificate: &Certificate) -> Option<Stop> {
    let money = certificate.money();
    let money = Money {
        costs: money.costs.max(certificate.cost_scale()),
        ..money
    };
    // Without an allocation there is no gap to meet. What matters is whether the bound is real.
    let tolerance = match (certificate.cost(), certificate.proven()) {
        (None, Some(bound)) => UNDERMINING * bound.abs(),
        _ => certificate.tolerance(),
    };
    let excusable = money.excusable_lead(tolerance);
    let contradiction = certificate.contradiction.filter(|c| c.lead > excusable);
    contradiction.map(Stop::NotMinimizing)
}
