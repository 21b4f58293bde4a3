//! One `Join` stream, from Hello to its end.

use std::time::Duration;

use shadowprice_proto::{
    self as proto, AgentMessage, CoordinatorMessage, MAX_MESSAGE_BYTES,
    agent_message::Kind as Said, coordinator_client::CoordinatorClient,
    coordinator_message::Kind as Heard,
};
use tokio::{sync::mpsc, time::timeout};
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::Streaming;

use crate::{
    Agent, ConnectionError, Outcome,
    connection::Update,
    dial::{Break, Dialer},
    error::truncated,
    worker::{Reply, Worker},
};

const WELCOME_TIMEOUT: Duration = Duration::from_secs(30);

/// How long to wait for the coordinator to end the stream. Closing it first could drop our last
/// message unsent.
const FAREWELL_TIMEOUT: Duration = Duration::from_secs(5);

pub(crate) enum End {
    Finished(Outcome),
    Changed(Box<dyn Agent>),
    /// The same agent joins again, because its Hello has changed.
    Rejoin,
}

pub(crate) struct Session {
    /// Holds at most one Response for each Prices received. `None` once our side has ended.
    outgoing: Option<mpsc::UnboundedSender<AgentMessage>>,
    incoming: Streaming<CoordinatorMessage>,
    welcome: proto::Welcome,
}

impl Session {
    /// Dials, says Hello and waits for the Welcome.
    pub async fn open(dialer: &Dialer, worker: &Worker) -> Result<Self, Break> {
        let mut client = CoordinatorClient::new(dialer.connect().await?)
            .max_decoding_message_size(MAX_MESSAGE_BYTES)
            .max_encoding_message_size(MAX_MESSAGE_BYTES);
        let (outgoing, queue) = mpsc::unbounded_channel();
        let _ = outgoing.send(AgentMessage {
            kind: Some(Said::Hello(worker.hello())),
        });
        let greeting = async {
            let mut incoming = client
                .join(UnboundedReceiverStream::new(queue))
                .await?
                .into_inner();
            match next(&mut incoming).await? {
                Heard::Welcome(welcome) => Ok(Self {
                    outgoing: Some(outgoing),
                    incoming,
                    welcome,
                }),
                _ => Err(out_of_turn("it did not answer Hello with Welcome")),
            }
        };
        match timeout(WELCOME_TIMEOUT, greeting).await {
            Ok(Err(Break::Lost(cause))) if dialer.url.starts_with("http:") => Err(Break::Lost(
                format!("{cause} (if the coordinator uses TLS, set its CA and dial https://)"),
            )),
            Ok(session) => session,
            Err(_) => Err(Break::Lost("Hello got no answer".into())),
        }
    }

    pub fn welcome(&self) -> proto::Welcome {
        self.welcome.clone()
    }

    /// Answers prices. The stream is read during a solve too, so that a loss or an Outcome is
    /// noticed when it happens.
    pub async fn serve(
        mut self,
        worker: &mut Worker,
        updates: &mut mpsc::UnboundedReceiver<Update>,
    ) -> Result<End, Break> {
        let mut solving: Option<Reply<proto::Response>> = None;
        loop {
            tokio::select! {
                biased;
                heard = next(&mut self.incoming) => match heard? {
                    Heard::Prices(prices) => solving = Some(worker.respond(prices)),
                    Heard::Outcome(outcome) => {
                        solving = None;
                        let (more, solve) = (outcome.more, outcome.solve);
                        match worker.finish(outcome).await {
                            Ok(_) if more => self.confirm(solve),
                            Ok(outcome) => {
                                self.leave().await;
                                return Ok(End::Finished(outcome));
                            }
                            Err(error) => {
                                self.report(&error);
                                self.leave().await;
                                return Err(error.into());
                            }
                        }
                    }
                    Heard::Welcome(welcome) => {
                        solving = None;
                        match worker.start(welcome).await {
                            Ok(true) => {}
                            Ok(false) => return Ok(self.end(End::Rejoin).await),
                            Err(error) => return Err(self.fail(worker, error).await.into()),
                        }
                    }
                },
                Some(update) = updates.recv() => {
                    let stale = match update {
                        Update::Model(agent) if worker.has_model_of(agent.as_ref()) => String::new(),
                        Update::Model(agent) => return Ok(self.end(End::Changed(agent)).await),
                        Update::Stale(reason) => reason,
                    };
                    if worker.set_stale(&stale) {
                        return Ok(self.end(End::Rejoin).await);
                    }
                }
                Some(answer) = async { Some(solving.as_mut()?.await) } => {
                    solving = None;
                    match answer {
                        Ok(response) => self.send(Said::Response(response)),
                        Err(error) => return Err(self.fail(worker, error).await.into()),
                    }
                }
            }
        }
    }

    /// Reports `error` and hands the agent the result that follows, so that no plan of an earlier
    /// run is left standing. Returns `error`, which matters more than anything that fails here.
    pub async fn fail(&mut self, worker: &Worker, error: ConnectionError) -> ConnectionError {
        self.report(&error);
        let outcome = timeout(FAREWELL_TIMEOUT, async {
            loop {
                if let Heard::Outcome(outcome) = next(&mut self.incoming).await.ok()? {
                    return Some(outcome);
                }
            }
        });
        if let Ok(Some(outcome)) = outcome.await {
            let _ = worker.finish(outcome).await;
            self.leave().await;
        }
        error
    }

    /// Leaves in good order, so that the coordinator does not take it for a broken connection.
    pub async fn end(mut self, end: End) -> End {
        self.leave().await;
        end
    }

    /// Confirms that a result is stored while the stream stays open. A `solve` of 0 wants no confirmation.
    fn confirm(&self, solve: u64) {
        if solve > 0 {
            self.send(Said::Response(proto::Response {
                round: solve,
                offers: Vec::new(),
            }));
        }
    }

    fn report(&self, error: &ConnectionError) {
        let message = truncated(&error.to_string());
        self.send(Said::Failure(proto::Failure { message }));
    }

    /// A broken stream shows on the reading side, with its cause.
    fn send(&self, kind: Said) {
        if let Some(outgoing) = &self.outgoing {
            let _ = outgoing.send(AgentMessage { kind: Some(kind) });
        }
    }

    /// Ends our side, which confirms the Outcome, and waits for the coordinator to end its own.
    async fn leave(&mut self) {
        self.outgoing = None;
        let drained = async { while next(&mut self.incoming).await.is_ok() {} };
        let _ = timeout(FAREWELL_TIMEOUT, drained).await;
    }
}

/// Skips the kinds of message that a newer coordinator may add.
async fn next(incoming: &mut Streaming<CoordinatorMessage>) -> Result<Heard, Break> {
    while let Some(message) = incoming.message().await? {
        if let Some(kind) = message.kind {
            return Ok(kind);
        }
    }
    Err(Break::Lost(
        "the coordinator ended the stream before the run was over".into(),
    ))
}

fn out_of_turn(what: &str) -> Break {
    ConnectionError::Protocol(what.into()).into()
}
