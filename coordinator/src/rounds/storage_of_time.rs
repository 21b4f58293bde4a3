//! The window and the held agents, to and from the checkpoint's schema.

use shadowprice_input::Clock;
use shadowprice_pricing::market::{Damaged, Offer};

use super::{
    horizon::{Horizon, Outlook},
    plans::LastShare,
    stand_in::StandIn,
    state::Member,
};
use crate::checkpoint::time as schema;

impl Horizon {
    pub fn save(&self) -> schema::Horizon {
        schema::Horizon {
            advances: self.advances,
            moved: self.moved,
            due: self.due,
            adopted: save_clocks(&self.adopted),
            resume_round: self.resume_round,
            overridden: (self.overridden.iter())
                .map(|(&r, &in_files)| (r as u32, in_files))
                .collect(),
            group_capacities: self.group_capacities.clone(),
            outlook: self.outlook.clone().map(|outlook| schema::Outlook {
                moved: outlook.moved,
                prices: outlook.prices,
            }),
        }
    }

    pub fn restore(saved: schema::Horizon, resources: usize) -> Result<Self, Damaged> {
        let is_sound =
            |own: &schema::Outlook| own.moved <= saved.moved && own.prices.len() == resources;
        if !saved.outlook.iter().all(is_sound) || saved.due.is_some_and(|due| due < saved.moved) {
            return Err(Damaged);
        }
        Ok(Self {
            advances: saved.advances,
            moved: saved.moved,
            due: saved.due,
            adopted: restore_clocks(saved.adopted)?,
            resume_round: saved.resume_round,
            overridden: (saved.overridden.into_iter())
                .map(|(r, in_files)| (r as usize, in_files))
                .collect(),
            group_capacities: saved.group_capacities,
            outlook: saved.outlook.map(|outlook| Outlook {
                moved: outlook.moved,
                prices: outlook.prices,
            }),
        })
    }
}

impl Member {
    pub fn save_time(&self) -> schema::Member {
        schema::Member {
            clocks: save_clocks(&self.clocks),
            follows_windows: self.follows,
            last_share: self.last_share.as_ref().map(|last| schema::Share {
                moved: last.moved,
                cost: last.cost,
                index: last.usage.keys().copied().collect(),
                usage: last.usage.values().copied().collect(),
            }),
            held: match &self.stand_in {
                Some(StandIn::Held(offer)) => Some(schema::Share {
                    moved: 0,
                    cost: offer.cost,
                    index: offer.index.clone(),
                    usage: offer.usage.clone(),
                }),
                _ => None,
            },
            is_excess: !self.is_agent(),
            is_idle: self.is_idle,
            has_result: self.has_result,
            own_run: self.own_run,
        }
    }

    /// A member of this name that has not joined, with what `saved` says of it.
    pub fn restore_time(
        name: &str,
        saved: schema::Member,
        resources: usize,
    ) -> Result<Self, Damaged> {
        let is_sound = |own: &schema::Share| {
            own.index.len() == own.usage.len()
                && own.index.iter().all(|&r| (r as usize) < resources)
        };
        if !saved.held.iter().chain(&saved.last_share).all(is_sound) {
            return Err(Damaged);
        }
        let held = saved.held.map(|held| Offer {
            cost: held.cost,
            index: held.index,
            usage: held.usage,
            ..Offer::default()
        });
        Ok(Self {
            clocks: restore_clocks(saved.clocks)?,
            follows: saved.follows_windows,
            is_idle: saved.is_idle,
            has_result: saved.has_result,
            own_run: saved.own_run,
            last_share: saved.last_share.map(|last| LastShare {
                moved: last.moved,
                cost: last.cost,
                usage: last.index.into_iter().zip(last.usage).collect(),
            }),
            stand_in: (held.map(StandIn::Held)).or(saved.is_excess.then_some(StandIn::Excess)),
            ..Self::new(name)
        })
    }
}

fn save_clocks(clocks: &[(String, Clock)]) -> Vec<schema::Clock> {
    let save = |(group, clock): &(String, Clock)| schema::Clock {
        group: group.clone(),
        start: clock.start(),
        slot_seconds: clock.slot_seconds(),
        timezone: clock.timezone().into(),
    };
    clocks.iter().map(save).collect()
}

fn restore_clocks(saved: Vec<schema::Clock>) -> Result<Vec<(String, Clock)>, Damaged> {
    let restore = |own: schema::Clock| {
        let clock = Clock::new(own.start, own.slot_seconds, &own.timezone);
        Ok((own.group, clock.map_err(|_| Damaged)?))
    };
    saved.into_iter().map(restore).collect()
}
