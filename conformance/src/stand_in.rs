//! A coordinator for one agent, which reports breaches of the protocol where a real one would
//! only refuse them.

use std::collections::HashSet;
use std::io;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use shadowprice_coordinator::problem::{Problem, Resource};
use shadowprice_input::suggestion;
use shadowprice_proto::coordinator_server::{Coordinator, CoordinatorServer};
use shadowprice_proto::{
    self as proto, AgentMessage, CoordinatorMessage, MAX_MESSAGE_BYTES, MAX_MODEL_BYTES,
};
use shadowprice_proto::{agent_message::Kind as Heard, coordinator_message::Kind as Said};
use shadowprice_text::duration;
use tokio::sync::mpsc;
use tokio::time::timeout;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::transport::{Server, server::TcpIncoming};
use tonic::{Code, Request, Response, Status, Streaming};

use crate::answer::{self, Answer, Question};
use crate::fault::Fault;
use crate::whole::{Abilities, Narrowing};

/// The title of the fault for a stream that ended early.
pub const LEFT: &str = "the agent left";

/// How long the agent gets to read the last message.
const FAREWELL_TIMEOUT: Duration = Duration::from_secs(2);

/// How long an agent that left at once gets to join again.
const REJOIN_TIMEOUT: Duration = Duration::from_secs(5);

/// Round numbers are not consecutive in a real run either, so an agent must not count them itself.
const ROUND_STRIDE: u64 = 2;

pub struct StandIn {
    address: SocketAddr,
    arrivals: mpsc::Receiver<Link>,
    /// Whether another stream is let in.
    is_open: Arc<AtomicBool>,
    patience: Duration,
}

impl StandIn {
    pub fn listen(address: SocketAddr, patience: Duration) -> io::Result<Self> {
        let incoming = TcpIncoming::bind(address)?.with_nodelay(Some(true));
        let address = incoming.local_addr()?;
        let (joins, arrivals) = mpsc::channel(1);
        let is_open = Arc::new(AtomicBool::new(true));
        let service = CoordinatorServer::new(JoinService {
            joins,
            is_open: Arc::clone(&is_open),
        })
        .max_decoding_message_size(MAX_MESSAGE_BYTES);
        tokio::spawn(Server::builder().serve_with_incoming(service, incoming));
        Ok(Self {
            address,
            arrivals,
            is_open,
            patience,
        })
    }

    /// Where an agent on this machine can dial.
    pub fn address(&self) -> SocketAddr {
        match self.address {
            SocketAddr::V4(any) if any.ip().is_unspecified() => {
                (Ipv4Addr::LOCALHOST, any.port()).into()
            }
            SocketAddr::V6(any) if any.ip().is_unspecified() => {
                (Ipv6Addr::LOCALHOST, any.port()).into()
            }
            address => address,
        }
    }

    /// Waits for the agent's Hello and welcomes it.
    pub async fn admit(&mut self, problem: &Problem, name: &str) -> Result<Subject, Fault> {
        let Ok(Some(mut link)) = timeout(self.patience, self.arrivals.recv()).await else {
            let waited = duration(self.patience.as_secs_f64());
            let detail = format!(
                "nobody called Join on {} without TLS in {waited}",
                self.address
            );
            return Err(Fault::new("the agent did not join", detail));
        };
        let greeted = match link.hear(self.patience, "Hello").await? {
            Heard::Hello(hello) => {
                asked_for(&hello, problem, name).map(|resources| (resources, hello))
            }
            _ => Err("the first message of a stream must be Hello".into()),
        };
        let (resources, hello) = greeted.map_err(|detail| {
            let _ = link.outgoing.send(Err(Status::invalid_argument(&detail)));
            Fault::new("bad Hello", detail)
        })?;
        let abilities = Abilities::of(&hello);
        link.say(Said::Welcome(proto::Welcome {
            whole: abilities.any(),
            clocks: clocks(problem, &resources),
            run: format!("check-{:016x}", rand::random::<u64>()),
            resources: resources
                .iter()
                .map(|resource| resource.name.clone())
                .collect(),
            senses: resources
                .iter()
                .map(|resource| resource.sense.to_string())
                .collect(),
            ..Default::default()
        }));
        Ok(Subject {
            resources,
            knows_least_usage: hello.least_usage,
            abilities,
            link,
            patience: self.patience,
            round: 1,
            hello,
        })
    }

    /// An agent may learn from the Welcome that its Hello was wrong, and then leaves to join with another.
    /// Returns it if it does.
    pub async fn admit_again(&mut self, problem: &Problem, left: Subject) -> Option<Subject> {
        self.is_open.store(true, Ordering::SeqCst);
        drop(left.link);
        let again = timeout(REJOIN_TIMEOUT, self.admit(problem, &left.hello.name)).await;
        again.ok()?.ok().filter(|again| again.hello != left.hello)
    }
}

/// The first window of each group that has a clock, and a member among `resources`.
fn clocks(problem: &Problem, resources: &[Resource]) -> Vec<proto::Clock> {
    let windows = problem.windows(&[], 0).into_iter();
    let asked: HashSet<&str> = resources.iter().map(|it| &*it.name).collect();
    let is_asked = |member: &Resource| asked.contains(&*member.name);
    windows
        .filter(|window| {
            problem.resources[window.members.clone()]
                .iter()
                .any(is_asked)
        })
        .map(|window| proto::Clock {
            group: window.group.to_string(),
            start: window.clock.start(),
            slot_seconds: window.clock.slot_seconds(),
            timezone: window.clock.timezone().into(),
            slots: window.members.len() as u32,
            passed: 0,
        })
        .collect()
}

fn asked_for(hello: &proto::Hello, problem: &Problem, name: &str) -> Result<Vec<Resource>, String> {
    if hello.name != name {
        return Err(format!("its name is `{}`, not `{name}`", hello.name));
    }
    if hello.model.len() > MAX_MODEL_BYTES {
        return Err(format!(
            "its `model` has over {MAX_MODEL_BYTES} bytes; send a hash"
        ));
    }
    if hello.resources.is_empty() {
        return Ok(problem.resources.clone());
    }
    let mut seen = HashSet::new();
    let mut resources = Vec::new();
    for asked in &hello.resources {
        let Some(members) = problem.find(asked) else {
            let names = problem
                .resources
                .iter()
                .filter_map(|it| it.name.split('[').next());
            return Err(format!(
                "the problem has no resource `{asked}`{}",
                suggestion(asked, names)
            ));
        };
        if !members.clone().all(|member| seen.insert(member)) {
            return Err(format!(
                "`{asked}` repeats a resource that it has asked for already"
            ));
        }
        resources.extend_from_slice(&problem.resources[members]);
    }
    Ok(resources)
}

/// The agent under test.
pub struct Subject {
    /// What it asked to have priced, in its order.
    pub resources: Vec<Resource>,
    pub knows_least_usage: bool,
    pub abilities: Abilities,
    hello: proto::Hello,
    link: Link,
    patience: Duration,
    /// The next round to ask.
    round: u64,
}

impl Subject {
    /// `first` is its first answer, whose parts all others must have.
    pub async fn ask(
        &mut self,
        question: Question,
        prices: Vec<f64>,
        first: Option<&Answer>,
    ) -> Result<Answer, Fault> {
        self.ask_narrowed(question, prices, &Narrowing::default(), first)
            .await
    }

    pub async fn ask_narrowed(
        &mut self,
        question: Question,
        prices: Vec<f64>,
        narrowing: &Narrowing,
        first: Option<&Answer>,
    ) -> Result<Answer, Fault> {
        let round = self.round;
        self.round += ROUND_STRIDE;
        // An agent may forget the choices of the rounds that are not kept.
        let keep = (!self.abilities.keeps_choices).then(proto::Rounds::default);
        self.link.say(Said::Prices(proto::Prices {
            round,
            values: prices.clone(),
            keep,
            least_usage: question == Question::LeastUsage,
            restrictions: narrowing.restrictions.clone(),
            only: narrowing.only.clone(),
            ..Default::default()
        }));
        let heard = self.link.hear(self.patience, "a Response").await;
        let answered = heard.and_then(|heard| match heard {
            Heard::Response(response) if response.round == round => {
                answer::check(question, narrowing, response.offers, &self.resources, first)
            }
            Heard::Response(response) => Err(Fault::new(
                "wrong round",
                format!(
                    "round {round} was answered as round {}; copy `round` from Prices, and answer once",
                    response.round
                ),
            )),
            Heard::Hello(_) => Err(Fault::new("bad Hello", "Hello may only be the first message")),
            Heard::Failure(failure) => Err(Fault::new("the agent failed", failure.message)),
        });
        match answered {
            Ok(offers) => Ok(Answer { prices, offers }),
            Err(mut fault) => {
                let values = answer::quote(&prices, &self.resources);
                fault.lines.push(match question {
                    Question::BestPlan => format!("The prices were {values}."),
                    Question::LeastUsage => {
                        format!("It was asked for its least usage along {values}.")
                    }
                });
                if !narrowing.restrictions.is_empty() {
                    fault.lines.push("The round had restrictions.".into());
                }
                Err(fault)
            }
        }
    }

    pub async fn dismiss(mut self) {
        self.link.say(Said::Outcome(proto::Outcome {
            status: "interrupted".into(),
            message: "this was check-agent, which allocates nothing".into(),
            prices: vec![0.0; self.resources.len()],
            ..Default::default()
        }));
        drop(self.link.outgoing);
        let drained = async { while let Ok(Some(_)) = self.link.incoming.message().await {} };
        let _ = timeout(FAREWELL_TIMEOUT, drained).await;
    }
}

struct Link {
    incoming: Streaming<AgentMessage>,
    outgoing: mpsc::UnboundedSender<Result<CoordinatorMessage, Status>>,
}

impl Link {
    /// If the agent has left, the next [`hear`](Self::hear) says so.
    fn say(&self, kind: Said) {
        let _ = self
            .outgoing
            .send(Ok(CoordinatorMessage { kind: Some(kind) }));
    }

    async fn hear(&mut self, patience: Duration, due: &str) -> Result<Heard, Fault> {
        let (title, what) = match timeout(patience, self.incoming.message()).await {
            Ok(Ok(Some(AgentMessage { kind: Some(kind) }))) => return Ok(kind),
            Ok(Ok(Some(_))) => (
                "empty message",
                "an AgentMessage with no field set came".into(),
            ),
            Ok(Ok(None)) => (LEFT, "it ended its stream".into()),
            Ok(Err(status)) if status.code() == Code::OutOfRange => (
                "message too large",
                format!("over {MAX_MESSAGE_BYTES} bytes came"),
            ),
            Ok(Err(status)) => (LEFT, format!("its stream broke ({})", status.message())),
            Err(_) => (
                "no answer",
                format!("nothing came for {}", duration(patience.as_secs_f64())),
            ),
        };
        Err(Fault::new(title, format!("{what} while {due} was due")))
    }
}

/// Hands an agent's stream to the stand-in, and refuses any further one until that is let in.
struct JoinService {
    joins: mpsc::Sender<Link>,
    is_open: Arc<AtomicBool>,
}

#[tonic::async_trait]
impl Coordinator for JoinService {
    type JoinStream = UnboundedReceiverStream<Result<CoordinatorMessage, Status>>;

    async fn join(
        &self,
        request: Request<Streaming<AgentMessage>>,
    ) -> Result<Response<Self::JoinStream>, Status> {
        let (outgoing, stream) = mpsc::unbounded_channel();
        let link = Link {
            incoming: request.into_inner(),
            outgoing,
        };
        if self.is_open.swap(false, Ordering::SeqCst) && self.joins.try_send(link).is_ok() {
            Ok(Response::new(stream.into()))
        } else {
            Err(Status::failed_precondition(
                "check-agent takes one stream only",
            ))
        }
    }
}
