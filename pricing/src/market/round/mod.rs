//! The loop that owns a solve. Each pass stores the offers that have come, certifies what they prove,
//! asks for a verdict, has the method propose prices, and prunes.

mod blending;
mod storing;

use super::{
    Market, Question,
    certify::{Effort, Finding, Purpose, Search, Setting},
    propose::{Answer, Context, Proposal, Proposer, are_tied, leave_rays},
    report::{Step, Stop},
    store::{MEMORY, Scatter},
    terms::Limit,
    verdict::{self, Evidence, Next},
};
use crate::master::{Interrupt, Status};

/// The rounds in a row that are scattered after ties. Then a common one must bring a bound and a step.
const SCATTERED_ROUNDS: u32 = 2;

/// What one pass has found so far.
struct Pass<'a> {
    interrupt: Interrupt<'a>,
    sizes: Vec<f64>,
    /// How hard it has looked for the cheapest blend.
    blended: Option<Effort>,
    /// The agents that answered the method's prices with a ray.
    rays: Vec<usize>,
    profitable_rays: Option<Vec<usize>>,
    value: Option<f64>,
    step: Option<f64>,
    /// For how many rounds unused offers are kept.
    memory: u64,
    may_lengthen: bool,
}

impl Pass<'_> {
    fn setting<'a>(&'a self, limits: &'a [Limit], centre: &'a [f64]) -> Setting<'a> {
        Setting {
            limits,
            sizes: &self.sizes,
            centre,
            stiffness: None,
            interrupt: self.interrupt,
        }
    }
}

impl Market {
    /// Moves on to the next round with the offers received. A bound needs every part's answer to the
    /// same prices, but the prices move without it. After an `interrupt` the state is sound, though the
    /// next prices may be poor. A round that lacks answers may stay open, and then [asks](Self::asks) only
    /// for those.
    pub fn advance(&mut self, interrupt: Interrupt<'_>) -> Step {
        match self.whole {
            Some(_) => self.advance_whole(interrupt),
            None => (self.head_start(interrupt)).unwrap_or_else(|| self.advance_prices(interrupt)),
        }
    }

    pub(super) fn advance_prices(&mut self, interrupt: Interrupt<'_>) -> Step {
        let mut pass = self.pass(interrupt);
        let stop = if let Question::Search(search) = &mut self.question {
            let finding = search.advance(&self.limits, self.round, interrupt);
            self.follow_search(&finding, &mut pass)
        } else {
            self.certify(&mut pass);
            let answer = self.answer(&pass);
            if matches!(self.question, Question::Method) {
                self.observe(answer.as_ref(), &pass);
            }
            if let Some(effort) = self.blend_due(&pass) {
                self.blend(effort, &mut pass);
            }
            self.go_on(&mut pass)
        };
        let stop = stop.filter(|stop| !self.recovers_from(stop));
        if let Some(stop) = &stop {
            self.wind_up(stop, &mut pass);
        }
        let stays_open = stop.is_none() && self.ask_for_bound(&pass.sizes);
        self.prune(&pass);
        self.round += u64::from(!stays_open);
        Step {
            standing: self.standing(),
            value: pass.value,
            step: pass.step,
            stop,
        }
    }

    /// Makes the most of the offers held, for a solve that is cut short. Returns the verdict if one had
    /// been reached and only its details were being worked out. With `exhausted`, an agent cannot go on,
    /// so what is known is all that there will be.
    pub fn settle(&mut self, mut exhausted: bool, interrupt: Interrupt<'_>) -> Option<Stop> {
        self.settle_whole(interrupt);
        let mut pass = self.pass(interrupt);
        match self.best_whole() {
            None => self.blend(Effort::Full, &mut pass),
            Some(None) => {}
            Some(Some(_)) => exhausted = false,
        }
        if verdict::accusation(&self.certificate).is_some() {
            self.certificate.withdraw_bound();
        }
        // Solvers give out at high prices, but not before those have shown an overload.
        if exhausted
            && self.direction().is_none()
            && verdict::outweighs_known_costs(&self.evidence(&pass))
        {
            self.question = self.search(Purpose::Proved, &pass).0;
        }
        if let Question::Search(search) = &self.question
            && (exhausted || search.purpose == Purpose::Proved)
            && let Some(stop) = self.judge.conclude(search, &Finding::Ended)
        {
            self.wind_up(&stop, &mut pass);
            self.round += 1;
            return Some(stop);
        }
        None
    }

    /// Stores the answers to prices that the method did not propose, and returns their dual value.
    pub(super) fn take_bound(&mut self, interrupt: Interrupt<'_>) -> Option<f64> {
        let mut pass = self.pass(interrupt);
        self.certify(&mut pass);
        pass.value
    }

    /// Moves to where the offers held say that the prices should be, without asking anyone.
    pub(super) fn anticipate(&mut self) {
        let mut pass = self.pass(&|| false);
        pass.may_lengthen = true;
        let proposal = self.propose(&pass);
        if proposal.prices.iter().all(|price| price.is_finite()) {
            self.adopt(proposal, &mut pass);
        }
    }

    fn pass<'a>(&self, interrupt: Interrupt<'a>) -> Pass<'a> {
        Pass {
            interrupt,
            sizes: self.sizes.get(&self.limits, &self.store),
            blended: None,
            rays: Vec::new(),
            profitable_rays: None,
            value: None,
            step: None,
            memory: MEMORY,
            may_lengthen: false,
        }
    }

    fn observe(&mut self, answer: Option<&Answer>, pass: &Pass) {
        let proposer = self.proposer.take();
        let context = self.context(pass);
        let mut proposer =
            proposer.or_else(|| answer.map(|_| Proposer::new(&self.method, &context)));
        if let Some(proposer) = &mut proposer {
            proposer.observe(&context, answer);
        }
        self.proposer = proposer;
    }

    /// Acts on the verdict: sets the next question, or returns the reason to stop.
    fn go_on(&mut self, pass: &mut Pass) -> Option<Stop> {
        let mut proposed = None;
        loop {
            match self.decide(pass) {
                Next::Propose => {}
                Next::Probe { bounds: false, .. }
                    if self.certificate.is_met() && self.make_exact(pass) =>
                {
                    continue;
                }
                Next::Probe { prices, bounds } => {
                    (self.prices, self.question) = (prices, Question::Probe { bounds });
                    return None;
                }
                Next::AcceptExcess => {
                    (self.certificate.excess_accepted, pass.blended) = (true, None);
                    if !self.certificate.is_met() {
                        self.blend(Effort::Full, pass);
                    }
                    continue;
                }
                Next::Search(purpose) => return self.begin_search(purpose, pass),
                Next::Stop(stop) => return Some(stop),
            }
            let proposal = proposed.take().unwrap_or_else(|| self.propose(pass));
            if let Some(effort) = self.decisive_blend_due(&proposal, pass) {
                self.blend(effort, pass);
                proposed = Some(proposal);
                continue;
            }
            if proposal.is_short {
                pass.may_lengthen = true;
                continue;
            }
            let stop = self.judge.reject(&self.method, &self.prices, &proposal);
            pass.step = proposal.step;
            if stop.is_none() {
                let scattered = self.scattered(&proposal, pass);
                self.adopt(proposal, pass);
                if let Some(more) = scattered {
                    let (centre, round) = (self.centre().to_vec(), self.round + 1);
                    let scatter = Scatter::new(centre, round, self.least_usage.len());
                    self.store.scatters.insert(round, scatter);
                    self.question = Question::Scattered { more };
                }
            }
            return stop;
        }
    }

    /// If the proposal is to be scattered over the agents, for how many more rounds after it.
    fn scattered(&self, proposal: &Proposal, pass: &Pass) -> Option<u32> {
        if proposal.model_value.is_none() || self.certificate.cost().is_some() {
            return None;
        }
        match self.question {
            Question::Scattered { more } => more.checked_sub(1),
            Question::Method => are_tied(&self.context(pass), self.centre(), &proposal.prices)
                .then_some(SCATTERED_ROUNDS - 1),
            _ => None,
        }
    }

    fn decide(&mut self, pass: &Pass) -> Next {
        let mut judge = std::mem::take(&mut self.judge);
        let next = judge.decide(&self.evidence(pass));
        self.judge = judge;
        next
    }

    fn evidence<'a>(&'a self, pass: &'a Pass) -> Evidence<'a> {
        Evidence {
            limits: &self.limits,
            method: &self.method,
            store: &self.store,
            sizes: &pass.sizes,
            certificate: &self.certificate,
            centre: self.centre(),
            raised: self.raised(),
            rays: &pass.rays,
            profitable_rays: pass.profitable_rays.as_deref(),
            least_usage: !self.least_usage.contains(&false),
        }
    }

    fn propose(&mut self, pass: &Pass) -> Proposal {
        let mut proposer = self.proposer.take();
        let proposal = match &mut proposer {
            Some(proposer) => proposer.propose(&self.context(pass)),
            None => leave_rays(&self.context(pass)),
        };
        self.proposer = proposer;
        proposal
    }

    fn adopt(&mut self, proposal: Proposal, pass: &mut Pass) {
        for (group, column, weight) in proposal.weights {
            let column = &mut self.store.groups[group].columns[column];
            column.last_weight = weight;
            if weight > proposal.least_weight {
                column.used = self.round;
            }
        }
        self.judge.inaccurate |= proposal.status == Status::Inaccurate;
        (self.prices, self.question) = (proposal.prices, Question::Method);
        pass.memory = proposal.memory;
    }

    fn begin_search(&mut self, purpose: Purpose, pass: &mut Pass) -> Option<Stop> {
        let (question, finding) = self.search(purpose, pass);
        (self.prices, self.question) = (self.best_prices().to_vec(), question);
        self.follow_search(&finding, pass)
    }

    /// A new search, and what it finds in the offers held.
    fn search(&self, purpose: Purpose, pass: &Pass) -> (Question, Finding) {
        let mut search = Search::new(
            purpose,
            &self.limits,
            &pass.sizes,
            &self.store,
            &self.certificate,
        );
        let finding = search.begin(&self.limits, self.round, pass.interrupt);
        (Question::Search(Box::new(search)), finding)
    }

    fn follow_search(&mut self, finding: &Finding, pass: &mut Pass) -> Option<Stop> {
        let Question::Search(search) = &self.question else {
            return None;
        };
        if matches!(finding, Finding::Ask) {
            search.publish(&mut self.certificate, &mut self.store);
            self.prices = search.prices(&self.limits, pass.interrupt);
            return None;
        }
        self.judge
            .conclude(search, finding)
            .or_else(|| self.go_on(pass))
    }

    /// Leaves the best result, and a question to go on from if the target is changed.
    fn wind_up(&mut self, stop: &Stop, pass: &mut Pass) {
        let question = std::mem::replace(&mut self.question, Question::Probe { bounds: true });
        if let Question::Search(search) = question {
            self.prices.fill(0.0);
            search.publish(&mut self.certificate, &mut self.store);
        }
        self.prices = self.best_prices().to_vec();
        match stop {
            Stop::Optimal => self
                .certificate
                .tighten(&mut self.store, pass.setting(&self.limits, &self.prices)),
            Stop::Stalled(_) => self.blend(Effort::Full, pass),
            Stop::NotMinimizing(_) => {
                self.blend(Effort::Full, pass);
                self.certificate.withdraw_bound();
            }
            _ => {}
        }
    }

    fn prune(&mut self, pass: &Pass) {
        let (centre, round) = (
            self.centre().to_vec(),
            self.round.saturating_sub(pass.memory),
        );
        self.store.prune(round, &centre);
        self.certificate
            .thin(&mut self.store, round, pass.setting(&self.limits, &centre));
    }

    /// The prices being asked, if they were raised to test a small excess.
    fn raised(&self) -> Option<&[f64]> {
        matches!(self.question, Question::Probe { bounds: false }).then_some(&self.prices)
    }

    /// The prices that the method steps from.
    fn centre(&self) -> &[f64] {
        let centre = self.proposer.as_ref().and_then(Proposer::centre);
        centre.unwrap_or(self.best_prices())
    }

    fn context<'a>(&'a self, pass: &'a Pass) -> Context<'a> {
        let certificate = &self.certificate;
        let closest = certificate
            .blend
            .as_ref()
            .filter(|_| certificate.cost().is_none());
        Context {
            limits: &self.limits,
            store: &self.store,
            sizes: &pass.sizes,
            round: self.round,
            asked: &self.prices,
            rounds: self.judge.rounds,
            best_prices: self.best_prices(),
            tolerance: certificate.tolerance(),
            distance: closest.map(|blend| blend.distance),
            outweighing: certificate.outweighing(),
            may_lengthen: pass.may_lengthen,
            interrupt: pass.interrupt,
        }
    }
}
