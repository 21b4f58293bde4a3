//! Turns an Outcome's weights into plans, and works out again the plans that a restart lost.

use std::collections::BTreeMap;

use shadowprice_proto as proto;

use super::Solver;
use crate::{
    Abilities, ConnectionError, Limit, Restriction, Round, Share, blend::Blender, offer::entries,
};

/// For each part, the weight and the round of each offer that its share blends.
type Blends = Vec<Vec<(f64, Round)>>;

impl Solver {
    pub(super) fn shares(
        &mut self,
        stated: Vec<proto::Share>,
        blended: Vec<proto::Prices>,
    ) -> Result<(Vec<Share>, Blends), ConnectionError> {
        if stated.is_empty() || self.resources.is_none() {
            return Ok(Default::default());
        }
        let rounds = blended
            .into_iter()
            .map(|prices| Ok((prices.round, self.read(prices)?)))
            .collect::<Result<BTreeMap<u64, Round>, ConnectionError>>()?;
        let blends = self.blends(&stated, &rounds)?;
        self.recover(&stated, &rounds)?;
        let (given, parts) = (stated.len(), self.plan_lengths.len());
        if given != parts {
            return Err(ConnectionError::PlanLost(format!(
                "{given} shares came for {parts} parts"
            )));
        }

        let mut blender = Blender::new(self.priced());
        let plan = |(part, share)| match self.plan_lengths[part] {
            Some(0) => Ok(Vec::new()),
            _ => blender.plan(&self.ledger, part, share),
        };
        let mut plans: Vec<_> = stated.iter().enumerate().map(plan).collect();
        if self.is_whole() && self.abilities.has(Abilities::LIMITS_USAGE) {
            self.pin(&stated, &rounds, &mut plans)?;
        }

        let mut shares = Vec::with_capacity(parts);
        for ((share, plan), blend) in stated.iter().zip(plans).zip(&blends) {
            let priced = |(weight, round): &(f64, Round)| (*weight, round.shared_prices());
            shares.push(Share {
                cost: share.cost,
                usage: entries(&share.index, &share.usage).collect(),
                plan: plan.map_err(ConnectionError::PlanLost)?,
                blend: blend.iter().map(priced).collect(),
            });
        }
        Ok((shares, blends))
    }

    fn blends(
        &self,
        shares: &[proto::Share],
        rounds: &BTreeMap<u64, Round>,
    ) -> Result<Blends, ConnectionError> {
        let blend = |(part, share): (usize, &proto::Share)| {
            let weighted = |it: &proto::Weight| Some((it.weight, rounds.get(&it.round)?.clone()));
            let in_range = entries(&share.index, &share.usage).all(|it| it.0 < self.priced().len());
            let blend: Option<Vec<_>> = share.blend.iter().map(weighted).collect();
            blend
                .filter(|_| in_range)
                .ok_or_else(|| ConnectionError::Protocol(format!("share {part} is malformed")))
        };
        shares.iter().enumerate().map(blend).collect()
    }

    /// Solves again each blended round that is not in the ledger, for the parts that blend it.
    fn recover(
        &mut self,
        shares: &[proto::Share],
        rounds: &BTreeMap<u64, Round>,
    ) -> Result<(), ConnectionError> {
        let mut parts_by_round = BTreeMap::<u64, Vec<u32>>::new();
        for (part, share) in (0..).zip(shares) {
            for weight in &share.blend {
                parts_by_round.entry(weight.round).or_default().push(part);
            }
        }
        for (number, parts) in parts_by_round {
            let round = &rounds[&number];
            let held = self.ledger.round(number);
            let held = held.filter(|answer| answer.round.prices() == round.prices());
            // A process that has not answered yet learns from one solve whether a part has plans.
            let is_lost = |&part: &u32| {
                let part = part as usize;
                self.plan_lengths.get(part) != Some(&Some(0))
                    && held.is_none_or(|answer| answer.part(part).is_none())
            };
            if parts.iter().any(is_lost) {
                self.solve(number, round.clone().only(parts))?;
            }
        }
        Ok(())
    }

    /// Replaces each plan that is still lost with the best one that has its share's usage.
    ///
    /// A restarted solver may break a tie another way, or no longer know a choice. Any plan with
    /// the same usage and no higher cost serves the allocation as well.
    fn pin(
        &mut self,
        shares: &[proto::Share],
        rounds: &BTreeMap<u64, Round>,
        plans: &mut [Result<Vec<f64>, String>],
    ) -> Result<(), ConnectionError> {
        let lost: Vec<usize> = (0..plans.len()).filter(|&it| plans[it].is_err()).collect();
        let Some((&number, latest)) = rounds.last_key_value().filter(|_| !lost.is_empty()) else {
            return Ok(());
        };
        let mut round = Round::new(latest.prices());
        for &part in &lost {
            round = round.restricting(part, pinned(&shares[part], self.priced().len()));
        }
        let round = round.only(lost.iter().map(|&part| part as u32).collect());
        let offers = self.ask(number, &round)?;
        let mut blender = Blender::new(self.priced());
        for part in lost {
            if blender.serves(part, &offers[part], &shares[part]) {
                plans[part] = Ok(offers[part].plan().to_vec());
            }
        }
        Ok(())
    }
}

/// Limits that allow exactly the share's usage.
fn pinned(share: &proto::Share, resources: usize) -> Restriction {
    let mut usage = vec![0.0; resources];
    for (resource, amount) in entries(&share.index, &share.usage) {
        usage[resource] += amount;
    }
    let limit = |(resource, amount)| Limit {
        resource,
        lower: amount,
        upper: amount,
    };
    Restriction {
        choice: None,
        limits: usage.into_iter().enumerate().map(limit).collect(),
    }
}
