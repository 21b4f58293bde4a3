//! What waits to go out on one agent's stream.
//!
//! Newer prices replace older ones, an Outcome replaces those too, and a Welcome everything. So a
//! peer that reads slowly, or never, holds at most three messages here, and never holds up the rounds.

use std::{
    pin::Pin,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    task::{Context, Poll, Waker},
};

use shadowprice_proto::CoordinatorMessage;
use tokio::sync::Notify;
use tokio_stream::Stream;

use super::shutting_down;
use crate::{
    problem::Problem,
    rounds::{Allotment, Delivery, Greeting, Quote, Refusal, Terms},
    view::View,
    wire,
};

#[derive(Default)]
pub(super) struct Mailbox {
    slots: Mutex<Slots>,
    closed: Notify,
}

#[derive(Default)]
struct Slots {
    /// The agent's resources, and whether it confirms its share. Set before anything is posted.
    addressee: Option<(Arc<View>, bool)>,
    welcome: Option<Box<Terms>>,
    outcome: Option<Box<Allotment>>,
    prices: Option<Arc<Quote>>,
    /// Set once the stream is to end, with its error if it has one.
    end: Option<Option<Refusal>>,
    sent_final_outcome: bool,
    waker: Option<Waker>,
}

impl Mailbox {
    pub fn address(&self, greeting: &Greeting) {
        self.slots().addressee = Some((greeting.profile.view.clone(), greeting.confirms));
    }

    pub fn post(&self, delivery: Delivery) {
        let mut slots = self.slots();
        match delivery {
            Delivery::Welcome(terms) => {
                (slots.welcome, slots.outcome, slots.prices) = (Some(terms), None, None);
            }
            Delivery::Prices(quote) => slots.prices = Some(quote),
            Delivery::Outcome(allotment) => (slots.outcome, slots.prices) = (Some(allotment), None),
            Delivery::Close(refusal) => {
                slots.prices = None;
                slots.end.get_or_insert(refusal);
                self.closed.notify_one();
            }
        }
        let waker = slots.waker.take();
        drop(slots);
        waker.into_iter().for_each(Waker::wake);
    }

    /// Waits until the coordinator is done with the stream. For one waiter.
    pub async fn closed(&self) {
        self.closed.notified().await;
    }

    pub fn sent_final_outcome(&self) -> bool {
        self.slots().sent_final_outcome
    }

    fn slots(&self) -> MutexGuard<'_, Slots> {
        self.slots.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The driver's hold on a mailbox. If the driver stops without closing the stream, the agent is told to
/// dial again.
pub(super) struct Postbox(pub Arc<Mailbox>);

impl Drop for Postbox {
    fn drop(&mut self) {
        self.0.post(Delivery::Close(Some(shutting_down())));
    }
}

/// The response stream. Messages are built as the transport takes them, off the driver's thread.
pub(super) struct Outgoing {
    pub mailbox: Arc<Mailbox>,
    pub problem: Arc<Problem>,
}

impl Stream for Outgoing {
    type Item = Result<CoordinatorMessage, tonic::Status>;

    fn poll_next(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let mut slots = self.mailbox.slots();
        if let Some((view, confirms)) = slots.addressee.clone() {
            let ready = |message| Poll::Ready(Some(Ok(message)));
            if let Some(terms) = slots.welcome.take() {
                drop(slots);
                return ready(wire::welcome(&terms, &view, &self.problem));
            }
            if let Some(allotment) = slots.outcome.take() {
                slots.sent_final_outcome = !allotment.more;
                drop(slots);
                return ready(wire::outcome(*allotment, &view));
            }
            if let Some(quote) = slots.prices.take() {
                drop(slots);
                return ready(wire::prices(&quote, &view));
            }
            if slots.sent_final_outcome && !confirms {
                return Poll::Ready(None);
            }
        }
        match &mut slots.end {
            Some(end) => Poll::Ready(end.take().map(|refusal| Err(refusal.into()))),
            None => {
                slots.waker = Some(context.waker().clone());
                Poll::Pending
            }
        }
    }
}
