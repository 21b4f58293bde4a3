//! The `Join` call: authenticates a stream, reads and checks its messages, and passes them on.

use std::{
    net::SocketAddr,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
};

use axum::{
    body::{Body, Bytes},
    extract::Request,
    http::{HeaderValue, Response, header},
};
use shadowprice_proto::{AgentMessage, CoordinatorMessage, MAX_MESSAGE_BYTES};
use tokio::{
    sync::{OwnedSemaphorePermit, Semaphore, oneshot},
    time::timeout,
};
use tonic::codec::{BufferSettings, EncodeBody};
use tonic_prost::ProstCodec;

use super::{
    Command, Edge,
    frames::Frames,
    listener,
    mailbox::{Mailbox, Outgoing, Postbox},
    shutting_down,
};
use crate::{
    access::bearer,
    rounds::{Delivery, Departure, Greeting, Input, Refusal, StreamId},
    text,
    view::View,
    wire,
};

/// Room for 100,000 resources with long names.
const HELLO_BYTES: usize = 16 << 20;
/// The memory for all streams that have not been welcomed yet, in bytes.
const LOBBY_BYTES: usize = 256 << 20;
/// What such a stream is taken to cost before its Hello, which lets in 16,384 at once.
const STREAM_BYTES: usize = 16 << 10;
/// Checking a message this long takes about a millisecond, more than a task should hold its thread.
const HEAVY_BYTES: usize = 1 << 20;

/// The handler of `Join`.
pub(super) struct Door {
    edge: Arc<Edge>,
    /// A permit for each of [`LOBBY_BYTES`].
    lobby: Arc<Semaphore>,
    next_stream: AtomicU64,
}

impl Door {
    pub fn new(edge: Arc<Edge>) -> Self {
        Self {
            edge,
            lobby: Arc::new(Semaphore::new(LOBBY_BYTES)),
            next_stream: AtomicU64::new(0),
        }
    }

    pub fn join(&self, request: Request) -> Response<Body> {
        let peer = listener::peer(request.extensions());
        let token = bearer(
            request
                .headers()
                .get(header::AUTHORIZATION)
                .map(HeaderValue::as_bytes),
        );
        let identity = self.edge.access.identify(token);
        let admitted = identity.and_then(|name| Ok((name, reserve(&self.lobby, STREAM_BYTES)?)));
        let (identity, place) = match admitted {
            Ok(admitted) => admitted,
            Err(refusal) => {
                self.edge.note_refusal(peer, &refusal);
                return tonic::Status::from(refusal).into_http();
            }
        };
        let mailbox = Arc::<Mailbox>::default();
        let session = Session {
            edge: self.edge.clone(),
            stream: self.next_stream.fetch_add(1, Ordering::Relaxed),
            frames: Frames::new(request.into_body()),
            mailbox: mailbox.clone(),
        };
        tokio::spawn(session.run(peer, identity, place));

        let outgoing = Outgoing {
            mailbox,
            problem: self.edge.problem.clone(),
        };
        let encoder =
            ProstCodec::<CoordinatorMessage, AgentMessage>::raw_encoder(BufferSettings::default());
        let body = EncodeBody::new_server(encoder, outgoing, None, Default::default(), None);
        let mut response = Response::new(Body::new(body));
        response
            .headers_mut()
            .insert(header::CONTENT_TYPE, tonic::metadata::GRPC_CONTENT_TYPE);
        response
    }
}

fn reserve(lobby: &Arc<Semaphore>, bytes: usize) -> Result<OwnedSemaphorePermit, Refusal> {
    let full = || Refusal::Unavailable("too many streams are joining at once; try again".into());
    let bytes = u32::try_from(bytes).map_err(|_| full())?;
    lobby
        .clone()
        .try_acquire_many_owned(bytes)
        .map_err(|_| full())
}

/// The reading side of one stream.
struct Session {
    edge: Arc<Edge>,
    stream: StreamId,
    frames: Frames,
    mailbox: Arc<Mailbox>,
}

impl Session {
    async fn run(
        mut self,
        peer: Option<SocketAddr>,
        identity: Option<Arc<str>>,
        place: OwnedSemaphorePermit,
    ) {
        let view = match self.enter(identity, place).await {
            Ok(view) => view,
            Err(refusal) => {
                self.edge.note_refusal(peer, &refusal);
                return self.mailbox.post(Delivery::Close(Some(refusal)));
            }
        };
        let mailbox = self.mailbox.clone();
        tokio::select! {
            biased;
            () = mailbox.closed() => {}
            Err(departure) = self.relay(view) => {
                if matches!(departure, Departure::Refused(_)) {
                    self.edge.refusals.fetch_add(1, Ordering::Relaxed);
                }
                let (stream, got_outcome) = (self.stream, mailbox.sent_final_outcome());
                self.edge.send(Command::Input(Input::Leave { stream, departure, got_outcome }, None));
            }
        }
    }

    /// Reads the Hello and waits until the rounds have taken the agent in.
    async fn enter(
        &mut self,
        identity: Option<Arc<str>>,
        mut place: OwnedSemaphorePermit,
    ) -> Result<Arc<View>, Refusal> {
        let greeting = match timeout(self.edge.patience, self.hello(&mut place)).await {
            Ok(Ok(greeting)) => greeting,
            Ok(Err(Departure::Refused(refusal))) => return Err(refusal),
            Ok(Err(_)) => return Err(Refusal::Invalid("the stream ended before a Hello".into())),
            Err(_) => {
                let seconds = self.edge.patience.as_secs();
                return Err(Refusal::TooSlow(format!(
                    "no Hello came within {seconds} s"
                )));
            }
        };
        if let Some(holder) = identity.filter(|holder| **holder != greeting.name) {
            let claimed = text::name(&greeting.name);
            return Err(Refusal::Forbidden(format!(
                "the token of {holder} cannot join as {claimed}"
            )));
        }
        let view = greeting.profile.view.clone();
        self.mailbox.address(&greeting);
        let (reply, admitted) = oneshot::channel();
        let postbox = Postbox(self.mailbox.clone());
        self.edge.send(Command::Join {
            stream: self.stream,
            greeting,
            postbox,
            reply,
        });
        admitted.await.map_err(|_| shutting_down())??;
        Ok(view)
    }

    async fn hello(&mut self, place: &mut OwnedSemaphorePermit) -> Result<Greeting, Departure> {
        let length = self.frames.length(HELLO_BYTES).await?;
        place.merge(reserve(place.semaphore(), length).map_err(Departure::Refused)?);
        let problem = self.edge.problem.clone();
        let bytes = self.frames.take(length).await?;
        check(bytes, move |bytes| wire::read_hello(bytes, &problem)).await
    }

    /// Passes messages on until the stream ends. Only one at a time waits for the driver, so a flood
    /// backs up into the sender's own buffers.
    async fn relay(&mut self, view: Arc<View>) -> Result<(), Departure> {
        let turns = Arc::new(Semaphore::new(1));
        loop {
            let length = self.frames.length(MAX_MESSAGE_BYTES).await?;
            let turn = turns.clone().acquire_owned().await.ok();
            let (stream, view) = (self.stream, view.clone());
            let bytes = self.frames.take(length).await?;
            let input = check(bytes, move |bytes| wire::read_reply(bytes, stream, &view)).await?;
            self.edge.send(Command::Input(input, turn));
        }
    }
}

async fn check<T: Send + 'static>(
    bytes: Bytes,
    read: impl FnOnce(&[u8]) -> Result<T, Refusal> + Send + 'static,
) -> Result<T, Departure> {
    let checked = if bytes.len() < HEAVY_BYTES {
        read(&bytes)
    } else {
        let task = tokio::task::spawn_blocking(move || read(&bytes));
        task.await.unwrap_or_else(|_| Err(shutting_down()))
    };
    checked.map_err(Departure::Refused)
}
