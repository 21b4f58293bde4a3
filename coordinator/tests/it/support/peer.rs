//! One `Join` stream, driven by hand.

use shadowprice_proto::{
    AgentMessage, CoordinatorMessage, Hello, MAX_MESSAGE_BYTES, Offer, Outcome, Prices, Response,
    Welcome, agent_message::Kind as Up, coordinator_client::CoordinatorClient,
    coordinator_message::Kind as Down,
};
use tokio::sync::mpsc;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::{Request, Status, Streaming, transport::Channel};

/// Only what every release's agents send.
pub fn hello(name: &str) -> Hello {
    Hello {
        name: name.into(),
        ..Hello::default()
    }
}

pub fn response(round: u64, offers: Vec<Offer>) -> Up {
    Up::Response(Response { round, offers })
}

pub fn with_token<T>(message: T, token: Option<&str>) -> Request<T> {
    let mut request = Request::new(message);
    if let Some(token) = token {
        request
            .metadata_mut()
            .insert("authorization", format!("Bearer {token}").parse().unwrap());
    }
    request
}

#[derive(Debug)]
pub struct Peer {
    pub welcome: Welcome,
    up: mpsc::UnboundedSender<AgentMessage>,
    down: Streaming<CoordinatorMessage>,
}

impl Peer {
    /// Opens a stream and says nothing.
    pub async fn open(channel: Channel, token: Option<&str>) -> Result<Self, Status> {
        let (up, outgoing) = mpsc::unbounded_channel();
        let mut client =
            CoordinatorClient::new(channel).max_decoding_message_size(MAX_MESSAGE_BYTES);
        let down = client
            .join(with_token(UnboundedReceiverStream::new(outgoing), token))
            .await?;
        Ok(Self {
            welcome: Welcome::default(),
            up,
            down: down.into_inner(),
        })
    }

    pub async fn join(channel: Channel, hello: Hello, token: Option<&str>) -> Result<Self, Status> {
        let mut peer = Self::open(channel, token).await?;
        peer.send(Up::Hello(hello));
        match peer.next().await? {
            Some(Down::Welcome(welcome)) => Ok(Self { welcome, ..peer }),
            other => panic!("expected a Welcome, got {other:?}"),
        }
    }

    /// A stream that has ended takes nothing more, which reading it will show.
    pub fn send(&self, kind: impl Into<Option<Up>>) {
        let _ = self.up.send(AgentMessage { kind: kind.into() });
    }

    pub async fn next(&mut self) -> Result<Option<Down>, Status> {
        Ok(self.down.message().await?.and_then(|message| message.kind))
    }

    pub async fn prices(&mut self) -> Prices {
        match self.next().await {
            Ok(Some(Down::Prices(prices))) => prices,
            other => panic!("expected Prices, got {other:?}"),
        }
    }

    /// Answers this many rounds.
    pub async fn answer(&mut self, rounds: usize, agent: impl Fn(&[f64]) -> Vec<Offer>) {
        for _ in 0..rounds {
            let prices = self.prices().await;
            self.send(response(prices.round, agent(&prices.values)));
        }
    }

    /// Answers up to the next Outcome; `None` if the stream ends first.
    pub async fn solve(&mut self, agent: impl Fn(&[f64]) -> Vec<Offer>) -> Option<Outcome> {
        loop {
            match self.next().await.ok()?? {
                Down::Prices(prices) => self.send(response(prices.round, agent(&prices.values))),
                Down::Outcome(outcome) => return Some(outcome),
                Down::Welcome(_) => panic!("a second Welcome"),
            }
        }
    }

    /// Answers until the stream ends, and returns every Outcome.
    pub async fn serve(mut self, agent: impl Fn(&[f64]) -> Vec<Offer>) -> Vec<Outcome> {
        let mut outcomes = Vec::new();
        while let Some(outcome) = self.solve(&agent).await {
            outcomes.push(outcome);
        }
        outcomes
    }

    /// Skips to the error that ends the stream.
    pub async fn error(&mut self) -> Status {
        loop {
            match self.next().await {
                Ok(message) => assert!(message.is_some(), "the stream ended without an error"),
                Err(error) => return error,
            }
        }
    }

    /// Ends the agent's side, and waits for the coordinator to end its own.
    pub async fn leave(self) {
        let Self { up, mut down, .. } = self;
        drop(up);
        while down.message().await.unwrap().is_some() {}
    }
}
