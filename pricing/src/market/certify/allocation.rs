//! Keeping the certificate's allocation up to date with the offers held.

use super::{
    blend::Blend,
    blender::{Blender, Candidate, Effort},
    certificate::Certificate,
};
use crate::{
    market::{
        noise::{self, Fit},
        store::{MEMORY, Model, Store, contended},
        terms::{Limit, Sense},
    },
    master::{Interrupt, Status},
};

/// The size of a master, in entries, up to which solving it a second time for the blend is not noticed.
const SMALL_MASTER: usize = 5000;
/// A larger master is solved for an interim blend once in so many rounds, or in this share of
/// the rounds so far if that is more.
const INTERIM_INTERVAL: (u64, u64) = (4, 8);
/// With more priced resources and more groups than this, an equation or a ray leaves a blend to the
/// interior-point method. It then takes as long as dozens of proposals, and this is the interval.
const HUGE_MASTER: usize = 1000;
const HUGE_INTERVAL: (u64, u64) = (32, 2);
/// While nothing fits, it is solved for one that could end the solve once in this share of the rounds.
const DECISIVE_INTERVAL: u64 = 40;
/// A blend needs at most one offer for each resource and each group. One that has weight on twice this
/// many times that is thinned to this many times.
const SPARE_OFFERS: usize = 2;

/// Where and for how long the master is solved.
#[derive(Clone, Copy)]
pub(in crate::market) struct Setting<'a> {
    pub limits: &'a [Limit],
    pub sizes: &'a [f64],
    pub centre: &'a [f64],
    /// By resource: the diagonal of the method's proximal term, if it has one.
    pub stiffness: Option<&'a [f64]>,
    pub interrupt: Interrupt<'a>,
}

impl<'a> Setting<'a> {
    fn model(self, store: &Store) -> Model {
        Model::new(self.limits, store, self.sizes, self.centre)
    }

    fn blender(self, model: &'a Model, store: &'a Store) -> Blender<'a> {
        Blender {
            model,
            store,
            limits: self.limits,
            sizes: self.sizes,
            interrupt: self.interrupt,
        }
    }
}

/// Whether an interim blend, which cannot end the solve, is worth its time in this `round`.
pub(in crate::market) fn is_interim_blend_due(
    limits: &[Limit],
    store: &Store,
    centre: &[f64],
    round: u64,
) -> bool {
    let priced = centre.iter().filter(|&&price| price != 0.0).count();
    let is_hard = priced.min(store.groups.len()) > HUGE_MASTER
        && (limits.iter().any(|limit| limit.sense == Sense::Equal)
            || store.columns().any(|column| column.total.ray));
    let (least, share) = if is_hard {
        HUGE_INTERVAL
    } else {
        INTERIM_INTERVAL
    };
    round.is_multiple_of(least.max(round / share)) || is_small(limits, store, centre)
}

/// The same for one that could end the solve. Offers can take many rounds to fit after the prices have
/// converged.
pub(in crate::market) fn is_decisive_blend_due(
    limits: &[Limit],
    store: &Store,
    centre: &[f64],
    round: u64,
) -> bool {
    round.is_multiple_of((round / DECISIVE_INTERVAL).max(1)) || is_small(limits, store, centre)
}

fn is_small(limits: &[Limit], store: &Store, centre: &[f64]) -> bool {
    let entries = |width: usize| {
        let of_groups = store.groups.iter().map(|group| {
            let usage = group.range.iter().flat_map(|range| &range.usage);
            group.columns.len() * usage.filter(|usage| usage.1 != usage.2).count().min(width)
        });
        of_groups.sum::<usize>() + width * width / 4
    };
    // Counting the contended resources takes a pass over all offers.
    let priced = centre.iter().filter(|&&price| price != 0.0).count();
    entries(priced) <= SMALL_MASTER
        && entries(contended(limits, store, centre).len()) <= SMALL_MASTER
}

impl Certificate {
    /// Looks for a better blend than the one held.
    pub fn allocate(&mut self, store: &mut Store, setting: Setting, effort: Effort) -> Status {
        let is_exact = self
            .allocation()
            .is_some_and(|blend| blend.fit == Fit::Exact);
        if !store.is_complete() || (is_exact && self.is_met()) {
            return Status::Solved;
        }
        if self.is_met() && self.hold_if_exact(store, setting, |blender| blender.balanced()) {
            return Status::Solved;
        }
        let Some((candidate, status)) = self.cheapest(store, setting, effort) else {
            return Status::CutOff;
        };
        self.consider(store, candidate, true);
        // The simplex method does not mind the degeneracy that jams an interior point.
        if status == Status::Inaccurate && effort > Effort::Interim && !self.is_met() {
            let model = setting.model(store);
            if let Some(vertex) = setting.blender(&model, store).vertex() {
                self.consider(store, vertex, true);
            }
        }
        status
    }

    /// Replaces an allocation that uses the slack by one that uses less, if that meets the target too.
    pub fn tighten(&mut self, store: &mut Store, setting: Setting) {
        let has_excess = |(excess, slack): (&f64, &f64)| *excess != 0.0 && *slack > 0.0;
        if !self
            .allocation()
            .is_some_and(|blend| blend.excess.iter().zip(&store.slack).any(has_excess))
        {
            return;
        }
        let slack = std::mem::replace(&mut store.slack, vec![0.0; setting.limits.len()]);
        let cheapest = self.cheapest(store, setting, Effort::Full);
        store.slack = slack;
        let Some((Candidate { weights, .. }, _)) = cheapest else {
            return;
        };
        let blend = Blend::of(&weights, setting.limits, store, setting.sizes);
        let is_closer = self
            .blend
            .as_ref()
            .is_some_and(|held| blend.distance < held.distance && blend.fit >= held.fit);
        if is_closer && self.is_met_by(&blend) {
            self.hold(store, Candidate { weights, blend });
        }
    }

    /// Replaces the allocation by a vertex if that fits exactly and meets the target. An excess that is only
    /// the master's own error then costs the agents no rounds.
    pub fn make_exact(&mut self, store: &mut Store, setting: Setting) -> bool {
        self.hold_if_exact(store, setting, |blender| blender.vertex())
    }

    /// Replaces the allocation by the blend that it can `find`, if that fits exactly and meets the target.
    fn hold_if_exact(
        &mut self,
        store: &mut Store,
        setting: Setting,
        find: impl FnOnce(&Blender) -> Option<Candidate>,
    ) -> bool {
        let model = setting.model(store);
        let found = find(&setting.blender(&model, store));
        let Some(found) =
            found.filter(|own| own.blend.fit == Fit::Exact && self.is_met_by(&own.blend))
        else {
            return false;
        };
        self.hold(store, found);
        true
    }

    fn is_met_by(&self, blend: &Blend) -> bool {
        let blend = Some(blend.clone());
        Self {
            blend,
            ..self.clone()
        }
        .is_met()
    }

    /// Short steps bring many offers that are nearly the same. The master spreads weight over them all,
    /// which would keep them for ever. So the lightest that were last used before `round` are dropped,
    /// and the rest are blended anew.
    pub fn thin(&mut self, store: &mut Store, round: u64, setting: Setting) {
        let keep = SPARE_OFFERS * (setting.limits.len() + store.groups.len());
        let weights = store.columns().map(|column| column.weight);
        let mut weights: Vec<f64> = weights.filter(|&weight| weight > 0.0).collect();
        if weights.len() <= 2 * keep || store.prices.len() <= 2 * MEMORY as usize || self.is_met() {
            return;
        }
        let (_, &mut least, _) = weights.select_nth_unstable_by(keep, |a, b| b.total_cmp(a));
        let before = (store.clone(), self.clone());
        let light = store.columns_mut().filter(|column| column.weight <= least);
        light.for_each(|column| column.weight = 0.0);
        store.prune(round, setting.centre);
        self.blend = None;
        self.allocate(store, setting, Effort::Full);
        if before.1.cost().is_some() && self.cost().is_none() {
            (*store, *self) = before;
        }
    }

    /// Judges an excess anew, since new offers can show that its resource or its noise is smaller than
    /// it seemed.
    pub fn reassess(&mut self, limits: &[Limit], store: &Store, sizes: &[f64]) {
        let has_slack = store.slack.iter().any(|&slack| slack > 0.0);
        let may_change =
            |blend: &&mut Blend| blend.fit == Fit::Tolerated || (blend.fits() && has_slack);
        if let Some(blend) = self.blend.as_mut().filter(may_change) {
            *blend = Blend::of(&store.weights(), limits, store, sizes);
        }
    }

    /// Keeps the blend if it is the best so far. `solved` says that its weights come from the master,
    /// and so have its error.
    pub fn consider(&mut self, store: &mut Store, candidate: Candidate, solved: bool) {
        let blend = &candidate.blend;
        let (costs, distance) = self.relief.unwrap_or((0.0, f64::INFINITY));
        let error = if solved {
            noise::solver
        } else {
            noise::linear_algebra
        };
        if blend.distance + error(blend.distance) < distance {
            self.relief = Some((blend.cost_size.max(costs), blend.distance));
        }
        // An exact fit beats a tolerated one at any cost, until the excess is accepted.
        let enough = if self.excess_accepted {
            Fit::Tolerated
        } else {
            Fit::Exact
        };
        let is_better = |held: &Blend| match (self.is_void(blend), self.is_void(held)) {
            (true, false) => !held.fits(),
            (true, true) => blend.distance <= held.distance,
            (false, true) => blend.fits(),
            (false, false) => blend.rivals(held, self.prices().unwrap_or_default(), enough),
        };
        if self.blend.as_ref().is_none_or(is_better) {
            self.hold(store, candidate);
        }
    }

    fn hold(&mut self, store: &mut Store, Candidate { weights, blend }: Candidate) {
        for (column, weight) in store.columns_mut().zip(weights.into_iter().flatten()) {
            column.weight = weight;
        }
        self.blend = Some(blend);
    }

    fn cheapest(
        &self,
        store: &Store,
        setting: Setting,
        effort: Effort,
    ) -> Option<(Candidate, Status)> {
        let model = setting.model(store);
        let blender = setting.blender(&model, store);
        blender.cheapest(
            self.blend.as_ref(),
            self.tolerance(),
            effort,
            setting.stiffness,
        )
    }
}
