//! A coordinator on a free port, and the problem that most tests give it.

mod peer;

use std::{fs, sync::Arc, time::Duration};

use shadowprice_coordinator::{
    Coordinator, Error, Event, Settings, Status, Verdict, problem::Problem,
};
use shadowprice_proto::{
    Capacity, Offer, Receipt, SetCapacitiesRequest, operator_client::OperatorClient,
};
use tokio::task::JoinHandle;
use tonic::transport::Channel;

pub use self::peer::{Peer, hello, response, with_token};

/// With `wants(5)` for `a` and `wants(3)` for `b`, water is short by 4: the price is 2, `a` gets 3,
/// `b` gets 1, and the cost is 4.
pub const WATER: &str = "resources = [{ name = 'water', capacity = 4 }]
                         agents = [{ name = 'a' }, { name = 'b' }]";

/// An agent that pays (x − wish)²/2 for using x of its one resource.
pub fn wants(wish: f64) -> impl Fn(&[f64]) -> Vec<Offer> + Send + Copy + 'static {
    move |prices| vec![offer(prices[0] * prices[0] / 2.0, &[wish - prices[0]])]
}

pub fn offer(cost: f64, usage: &[f64]) -> Offer {
    Offer {
        cost,
        usage: usage.to_vec(),
        ..Offer::default()
    }
}

/// Settings under which no timer runs out on a loaded machine.
pub fn settings() -> Settings {
    let listen = "127.0.0.1:0".parse().unwrap();
    Settings {
        listen,
        agent_timeout: Duration::from_secs(600),
        ..Settings::default()
    }
}

pub fn serving() -> Settings {
    Settings {
        serve: true,
        ..settings()
    }
}

#[track_caller]
pub fn assert_optimal(result: &Status, optimum: f64) {
    assert_eq!(result.verdict, Some(Verdict::Optimal), "{}", result.message);
    let (cost, bound) = (
        result.standing.cost.unwrap(),
        result.standing.bound.unwrap(),
    );
    assert!(
        bound <= optimum + 1e-9 * optimum.abs(),
        "the bound {bound} passes {optimum}"
    );
    assert!(
        (cost - optimum).abs() <= 1.001e-4 * optimum.abs(),
        "the cost {cost} misses {optimum}"
    );
}

#[track_caller]
pub fn assert_says(text: impl ToString, words: &str) {
    let text = text.to_string();
    assert!(text.contains(words), "`{words}` is not in: {text}");
}

#[track_caller]
pub fn assert_refused(error: &tonic::Status, code: tonic::Code, words: &str) {
    assert_eq!(error.code(), code, "{error}");
    assert_says(error.message(), words);
}

pub async fn try_start(problem: &str, settings: Settings) -> Result<Coordinator, Error> {
    let folder = tempfile::tempdir().unwrap();
    fs::write(
        folder.path().join("problem.toml"),
        format!("name = 'test'\n{problem}"),
    )
    .unwrap();
    Coordinator::start(&Problem::load(folder.path()).unwrap(), settings).await
}

pub struct Service {
    pub coordinator: Coordinator,
}

impl Service {
    pub async fn start(problem: &str, settings: Settings) -> Self {
        Self {
            coordinator: try_start(problem, settings).await.unwrap(),
        }
    }

    /// A connection of its own.
    pub async fn channel(&self) -> Channel {
        let url = format!("http://{}", self.coordinator.address());
        Channel::from_shared(url).unwrap().connect().await.unwrap()
    }

    pub async fn join(&self, name: &str) -> Peer {
        self.join_with(hello(name)).await
    }

    pub async fn join_with(&self, hello: shadowprice_proto::Hello) -> Peer {
        Peer::join(self.channel().await, hello, None).await.unwrap()
    }

    /// Has an agent that wants this much answer in the background until its stream ends.
    pub async fn spawn(
        &self,
        name: &str,
        wish: f64,
    ) -> JoinHandle<Vec<shadowprice_proto::Outcome>> {
        tokio::spawn(self.join(name).await.serve(wants(wish)))
    }

    /// Lets sound agents solve `WATER`, and checks the result.
    pub async fn solve_water(self) -> Arc<Status> {
        self.spawn("a", 5.0).await;
        self.spawn("b", 3.0).await;
        let result = self.finish().await;
        assert_optimal(&result, 4.0);
        result
    }

    pub async fn operator(&self) -> OperatorClient<Channel> {
        OperatorClient::new(self.channel().await)
    }

    pub async fn set(&self, changes: &[(&str, f64)]) -> Result<Receipt, tonic::Status> {
        let change = |&(name, capacity): &(&str, f64)| Capacity {
            resource: name.into(),
            capacity,
        };
        let request = SetCapacitiesRequest {
            capacities: changes.iter().map(change).collect(),
        };
        Ok(self
            .operator()
            .await
            .set_capacities(request)
            .await?
            .into_inner())
    }

    /// Skips to the next event that `pick` accepts.
    pub async fn event<T>(&mut self, pick: impl Fn(Event) -> Option<T>) -> T {
        loop {
            if let Some(picked) = pick(self.coordinator.next_event().await.unwrap()) {
                return picked;
            }
        }
    }

    pub async fn result(&mut self) -> Arc<Status> {
        self.event(|event| {
            if let Event::Finished(result) = event {
                Some(result)
            } else {
                None
            }
        })
        .await
    }

    pub async fn finish(self) -> Arc<Status> {
        self.coordinator.finish().await.unwrap()
    }

    pub async fn interrupt(self) -> Arc<Status> {
        self.coordinator.control().interrupt();
        self.finish().await
    }

    /// Stops it without a last word, and waits until its state folder is free.
    pub async fn crash(self) {
        let mut status = self.coordinator.status();
        drop(self);
        while status.changed().await.is_ok() {}
    }
}
