//! Who is connected: agents join, leave, come back and replace each other.

use std::{sync::Arc, time::Duration};

use shadowprice_pricing::market::{Abilities, Offer};

use super::{Delivery, Departure, Greeting, Machine, Refusal, Stage, StreamId, plans::LastShare};
use crate::{Event, text};

/// How often in a row a newcomer may replace a live stream. A restarted agent needs one turn, since
/// its old stream can look alive for a while; only two processes that use one name need many.
const MOST_EVICTIONS: u32 = 3;
/// That count is reset once no newcomer has tried for this long. It is well above the longest
/// backoff of gRPC's clients (two minutes), so a second process that keeps dialling stays out.
const CONTEST_MEMORY: Duration = Duration::from_secs(600);
/// After this many streams in a row that ended while owing an answer, coming back no longer
/// restarts an agent's timeout. Otherwise one that crashes on every try would hold the run for ever.
const MOST_FRUITLESS_VISITS: u32 = 5;

/// An agent's place at the coordinator.
#[derive(Default)]
pub(super) struct Seat {
    pub connection: Option<Connection>,
    /// Counts only while there is no connection.
    pub absent_since: Duration,
    /// Its answer to the open round. It outlives the stream that brought it.
    pub answer: Option<Vec<Offer>>,
    /// Whether its latest Hello said that it can be asked for its least usage.
    pub least_usage: bool,
    /// What that Hello said that a search for whole plans may ask.
    pub abilities: Abilities,
    /// The round whose prices it was sent and has yet to answer.
    pub owes: Option<u64>,
    /// The solve whose result it has yet to confirm, and when that was announced.
    pub unconfirmed: Option<(u64, Duration)>,
    /// Why its latest data could not be loaded.
    pub stale: Option<Arc<str>>,
    /// Why it has stopped, if the process that started it has reported that.
    pub death: Option<String>,
    /// It is held because it failed.
    pub has_failed: bool,
    pub asked_at: Duration,
    /// Whether the round that was priced last had an answer from it.
    pub has_answered: bool,
    pub answer_took: Option<Duration>,
    pub longest_answer: Duration,
    /// How many streams ended without an answer since its last one, and when the first did.
    pub fruitless: Option<(u32, Duration)>,
    /// Why its last stream was refused, if it has not answered since.
    pub refused: Option<String>,
    /// Nobody waits for it to collect the final result.
    pub excused: bool,
    pub collected: bool,
    evictions: u32,
    contested_at: Duration,
}

/// The stream on which an agent has joined.
pub(super) struct Connection {
    pub stream: StreamId,
    pub confirms: bool,
    /// The agent is expected to join again with another Hello, so its leaving confirms nothing.
    pub is_tentative: bool,
    /// Messages that were of no use, since its last answer.
    pub ignored: u32,
    /// When it was sent the final Outcome.
    pub handed_at: Option<Duration>,
    /// By solve: the shares that a service has sent on this stream, until they are confirmed.
    pub handed: Vec<(u64, Option<LastShare>)>,
}

impl Seat {
    pub fn absent_since(time: Duration) -> Self {
        Self {
            absent_since: time,
            ..Self::default()
        }
    }

    /// When its timeout began to run; `None` while it is connected.
    pub fn missed_since(&self) -> Option<Duration> {
        let since = match self.fruitless {
            Some((visits, since)) if visits >= MOST_FRUITLESS_VISITS => since,
            _ => self.absent_since,
        };
        self.connection.is_none().then_some(since)
    }

    /// Notes how long the answer took that has just come.
    pub fn time_answer(&mut self, now: Duration) {
        let took = now.saturating_sub(self.asked_at);
        (self.answer_took, self.longest_answer) = (Some(took), self.longest_answer.max(took));
    }

    pub fn keeps_dropping_out(&self) -> bool {
        self.fruitless
            .is_some_and(|(visits, _)| visits >= MOST_FRUITLESS_VISITS)
    }

    /// Whether a newcomer may take the place of the live stream.
    fn yields(&mut self, now: Duration) -> bool {
        if now.saturating_sub(self.contested_at) > CONTEST_MEMORY {
            self.evictions = 0;
        }
        self.contested_at = now;
        self.evictions = self.evictions.saturating_add(1);
        self.evictions <= MOST_EVICTIONS
    }
}

pub(super) fn ended_without(agent: &str) -> Refusal {
    Refusal::Unfit(format!(
        "the run has ended with {agent} held at its last share"
    ))
}

impl Machine {
    pub(super) fn index_seats(&mut self) {
        let agents = self
            .state
            .members
            .iter()
            .zip(0..)
            .filter(|it| it.0.is_agent());
        self.by_name = agents.map(|(m, i)| (m.name.clone(), i)).collect();
        let streams = self.seats.iter().zip(0..);
        self.by_stream = streams
            .filter_map(|(s, i)| Some((s.connection.as_ref()?.stream, i)))
            .collect();
    }

    /// Seats a stream under the name in its Hello.
    pub fn join(
        &mut self,
        now: Duration,
        stream: StreamId,
        mut greeting: Greeting,
    ) -> Result<(), Refusal> {
        self.set_clock(now);
        let (omits_choices, omits_zone) = self.omissions(&greeting);
        let is_tentative = omits_choices || omits_zone;
        greeting.profile.indivisible |= omits_choices;
        let agent = self.admit(&greeting)?;
        let name = self.name(agent);
        let replaced = format!("another stream has joined as {name}; is the agent running twice?");
        if self.disconnect(agent, Some(Refusal::Replaced(replaced))) {
            let reason = "a new stream under its name replaced it".into();
            self.tell(Event::Left {
                agent: name.clone(),
                reason,
                orderly: false,
            });
        }
        let resources = greeting.profile.view.len();
        let before = self.state.members[agent].profile.replace(greeting.profile);
        let member = &mut self.state.members[agent];
        member.follows = greeting.follows;
        let clocks = std::mem::replace(&mut member.clocks, greeting.clocks);
        // A model that names only a zone states the problem's clock once it has been told of it.
        let is_told = |own: &(String, _)| self.problem.clock(&own.0).is_some();
        let is_omitted =
            member.clocks.is_empty() && !clocks.is_empty() && clocks.iter().all(is_told);
        if is_omitted && before == member.profile {
            member.clocks.clone_from(&clocks);
        }
        let is_retimed = !clocks.is_empty() && clocks != member.clocks;
        if clocks != member.clocks {
            self.warn_of_zone(agent);
        }
        let member = &self.state.members[agent];
        let changed = before.is_some() && (before != member.profile || is_retimed);
        self.totals.joins += 1;
        self.tell(Event::Joined {
            agent: name.clone(),
            resources,
            again: before.is_some(),
            present: self.by_stream.len() + 1,
            expected: self.by_name.len(),
        });
        let seat = &mut self.seats[agent];
        let was_able = std::mem::replace(&mut seat.least_usage, greeting.least_usage);
        (seat.abilities, seat.death) = (greeting.abilities, None);
        if std::mem::replace(&mut seat.stale, greeting.stale.clone()) != greeting.stale
            && let Some(reason) = greeting.stale
        {
            self.tell(Event::Stale {
                agent: name,
                reason,
            });
        }
        // Before the connection is made, so that the newcomer hears only of what follows from its return.
        self.take_in(agent, changed);
        if changed || before.is_none() {
            self.relink_on_joining();
        }
        self.declare(agent);
        if was_able != greeting.least_usage && self.state.market.direction().is_some() {
            self.drop_answer(agent);
        }

        let confirms = greeting.confirms;
        self.seats[agent].connection = Some(Connection {
            stream,
            confirms,
            is_tentative,
            ignored: 0,
            handed_at: None,
            handed: Vec::new(),
        });
        self.by_stream.insert(stream, agent);
        self.welcome(agent);
        match self.stage {
            Stage::Asking(_) => self.ask(agent),
            Stage::Serving | Stage::Closing { .. } => self.hand_out(agent..agent + 1),
            Stage::Gathering { .. } | Stage::Over => {}
        }
        Ok(())
    }

    /// What this Hello leaves out, if it is a restarted agent's first try at collecting the final result: that
    /// the agent is indivisible, and its clocks.
    ///
    /// Some agents learn those only from the Welcome, as a lossy battery does from the resources' senses, and
    /// then join again to say so. Their first Hello must not count as a changed model.
    fn omissions(&self, greeting: &Greeting) -> (bool, bool) {
        let (agent, new) = (self.by_name.get(&*greeting.name), &greeting.profile);
        let member = agent.map(|&agent| &self.state.members[agent]);
        let known = member.and_then(|member| Some((member, member.profile.as_ref()?)));
        let is_retry = matches!(self.stage, Stage::Closing { .. }) && !new.model.is_empty();
        match known.filter(|(_, known)| is_retry && known.model == new.model) {
            Some((member, known)) => (
                known.indivisible && !new.indivisible,
                !member.clocks.is_empty() && greeting.clocks.is_empty(),
            ),
            None => (false, false),
        }
    }

    fn admit(&mut self, greeting: &Greeting) -> Result<usize, Refusal> {
        let name = &greeting.name;
        let agent = self.find_agent(name)?;
        self.check_clocks(agent, greeting)?;
        let member = &self.state.members[agent];
        let changed =
            !member.shape.is_empty() && member.profile.as_ref() != Some(&greeting.profile);
        let seat = &mut self.seats[agent];
        match self.stage {
            Stage::Closing { .. } if member.is_held() => Err(ended_without(name)),
            Stage::Closing { .. } if changed => Err(Refusal::Unfit(format!(
                "the run has ended with an earlier model of {name}, so its share does not suit this \
                 one; start a new run"
            ))),
            _ if seat.connection.is_some() && !seat.yields(self.now) => {
                Err(Refusal::Unavailable(format!(
                    "two agents keep joining as {name}, and the one that is connected stays; stop one \
                 of them"
                )))
            }
            _ => Ok(agent),
        }
    }

    pub(super) fn find_agent(&self, name: &str) -> Result<usize, Refusal> {
        let unknown = || format!("the problem has no agent named {}", text::name(name));
        self.by_name
            .get(name)
            .copied()
            .ok_or_else(|| Refusal::Unknown(unknown()))
    }

    pub(super) fn leave(&mut self, stream: StreamId, departure: Departure, got_outcome: bool) {
        let Some(&agent) = self.by_stream.get(&stream) else {
            return;
        };
        let seat = &mut self.seats[agent];
        let confirms = seat
            .connection
            .as_ref()
            .is_some_and(|connection| connection.confirms);
        let is_tentative = seat
            .connection
            .as_ref()
            .is_some_and(|connection| connection.is_tentative);
        let collected =
            got_outcome && !is_tentative && (!confirms || matches!(departure, Departure::Closed));
        let orderly = matches!(departure, Departure::Closed);
        let (reason, refusal) = match departure {
            Departure::Closed => ("it ended its stream".to_string(), None),
            Departure::Broken => ("its connection broke".to_string(), None),
            Departure::Refused(refusal) => {
                seat.refused = Some(refusal.to_string());
                (format!("its message was refused: {refusal}"), Some(refusal))
            }
        };
        seat.evictions = 0;
        seat.absent_since = self.now;
        if matches!(self.stage, Stage::Asking(_)) && seat.answer.is_none() {
            let (visits, _) = seat.fruitless.get_or_insert((0, self.now));
            *visits = visits.saturating_add(1);
        }
        if collected {
            self.confirm(agent, self.state.solve.number);
        }
        self.disconnect(agent, refusal);
        if collected {
            self.seats[agent].collected = true;
            self.excuse(agent);
        } else {
            self.tell(Event::Left {
                agent: self.name(agent),
                reason,
                orderly,
            });
            if let Some(time) = self.lost_at(agent) {
                self.check_by(time);
            }
        }
    }

    /// Ends the agent's stream, and says whether it had one.
    pub(super) fn disconnect(&mut self, agent: usize, refusal: Option<Refusal>) -> bool {
        let Some(connection) = self.seats[agent].connection.take() else {
            return false;
        };
        self.seats[agent].owes = None;
        self.by_stream.remove(&connection.stream);
        self.deliver(connection.stream, Delivery::Close(refusal));
        true
    }
}
