//! Moving the prices on while some agents have yet to answer.
//!
//! A missing answer is replaced by the best of that part's offers held. That overestimates the dual
//! function, as an inexact oracle does, and the estimate mends itself when the answer comes. No bound
//! rests on it: when the steps no longer promise much, everyone is asked the centre. That round is
//! given up as soon as a late answer shows that the centre cannot prove the gap. See Iutzeler, Malick and
//! de Oliveira, "Asynchronous level bundle methods".

use super::{
    Market, Question, head_start::HeadStart, propose::Proposer, report::Stop, store::Weights,
    terms::worth,
};

/// The most rounds in a row that bring no bound. Verdicts need one, infeasibility too.
const MOST_UNPROVEN: u32 = 24;

/// Steps have converged when they predict no more than this share of the allowed gap.
const CONVERGED: f64 = 0.5;

/// Everyone must answer prices at which the resources are worth this many times the costs, and this many
/// times their worth at the bound. Otherwise prices run away while the one agent that could give way is late.
const FAR: f64 = 10.0;

/// What the rounds that lacked answers have come to.
#[derive(Debug, Clone, Default)]
pub(super) struct Lag {
    /// The rounds since the last one that brought every answer to some prices.
    pub unproven: u32,
    /// Nothing more is to be learned until a late answer comes.
    pub is_fruitless: bool,
    /// The prices being asked are [far](FAR) from any that everyone has answered.
    pub is_far: bool,
    /// Some step of this solve has rested on an estimate.
    pub has_estimated: bool,
    /// The solve has stalled after such steps, so every round now waits for all answers.
    pub is_patient: bool,
    /// The latest round whose prices were chosen here for a bound.
    pub proving: Option<u64>,
    /// There is one while prices move on without some agent's first offer.
    pub head_start: Option<Box<HeadStart>>,
}

impl Market {
    /// Whether it would be of use to [advance](Self::advance) before every agent has answered.
    pub fn can_go_on_without_some(&self) -> bool {
        let lag = &self.inbox.lag;
        if let Some(head_start) = &lag.head_start {
            return !head_start.is_over || self.has_heard_everyone();
        }
        let is_stepping = matches!(self.question, Question::Method)
            && matches!(self.proposer, Some(Proposer::Proximal(_)))
            && self.store.is_complete()
            && !(lag.is_fruitless || lag.is_far || lag.is_patient);
        (is_stepping || lag.proving == Some(self.round)) && !self.is_searching()
    }

    /// For a round that lacks answers: all the weight on each group's best offer at its prices.
    pub(super) fn estimate(&self) -> Option<Weights> {
        if !self.inbox.awaits(self.round) || !matches!(self.proposer, Some(Proposer::Proximal(_))) {
            return None;
        }
        let weights = self.store.groups.iter().map(|group| {
            let (best, _) = group.best(&self.prices)?;
            Some(
                (0..group.columns.len())
                    .map(|j| f64::from(j == best))
                    .collect(),
            )
        });
        let is_bounded = self.store.unbounded_agents(self.round).is_empty();
        weights.collect::<Option<_>>().filter(|_| is_bounded)
    }

    /// Replaces the method's next prices by its centre, if a bound is due and none has come by itself.
    /// Returns whether the open round has those prices, and so stays open.
    pub(super) fn ask_for_bound(&mut self, sizes: &[f64]) -> bool {
        let worth_at = |prices| worth(prices, sizes.iter().copied());
        let known = worth_at(self.certificate.prices().unwrap_or_default());
        let is_far = worth_at(&self.prices) > FAR * known.max(self.certificate.money().costs);
        self.inbox.lag.is_far = is_far;
        self.inbox.lag.has_estimated |= self.inbox.awaits(self.round);

        let (unproven, certificate) = (self.inbox.lag.unproven, &self.certificate);
        let centre = self.proposer.as_ref().and_then(Proposer::centre);
        let Some((centre, open)) = centre.zip(self.inbox.prices_of(self.round)) else {
            return false;
        };
        let value = self.store.value(&self.limits, centre);
        let gain = self.store.value(&self.limits, &self.prices) - value;
        let would_prove = |cost: f64| cost - value <= certificate.allowed(cost.abs());
        let is_due = unproven >= MOST_UNPROVEN
            || certificate.bound.is_none()
            || certificate.cost().is_some_and(would_prove)
            || gain <= CONVERGED * certificate.tolerance();
        if !is_due || !matches!(self.question, Question::Method) {
            return false;
        }
        let mut known = certificate.latest.iter().chain(&certificate.bound);
        if known.any(|it| it.prices == centre) {
            self.inbox.lag.is_fruitless = true;
            return false;
        }
        let stays_open = open == centre;
        (self.prices, self.question) = (centre.to_vec(), Question::Probe { bounds: true });
        self.inbox.lag.proving = Some(self.round + u64::from(!stays_open));
        stays_open
    }

    /// Estimates can lead the method astray, so a stall after them is not final. The method starts afresh
    /// from the offers held, and every round waits for everyone. Returns whether it does.
    pub(super) fn recovers_from(&mut self, stop: &Stop) -> bool {
        let recovers = matches!(stop, Stop::Stalled(_)) && self.inbox.lag.has_estimated;
        if recovers {
            match self.certificate.cost() {
                Some(_) => self.rewind(),
                None => self.reopen(),
            }
            (self.proposer, self.inbox.lag.is_patient) = (None, true);
        }
        recovers
    }
}
