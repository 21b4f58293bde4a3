//! The service that holds the prices and runs the rounds.
//!
//! A [`Coordinator`] takes a [`Problem`](problem::Problem) and [`Settings`], listens for the
//! problem's agents, and sends them prices until it has a [`Verdict`]. On the way it reports
//! [`Event`]s and keeps a [`Status`].
//!
//! ```
//! use shadowprice_coordinator::{Coordinator, Settings, Verdict, problem::Problem};
//!
//! # #[tokio::main]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let folder = tempfile::tempdir()?;
//! let file = folder.path().join("problem.toml");
//! std::fs::write(&file, "resources = [{ name = 'water', capacity = 10 }]
//!                        agents = [{ name = 'farm' }]")?;
//! let settings = Settings { listen: "127.0.0.1:0".parse()?, ..Settings::default() };
//! let coordinator = Coordinator::start(&Problem::load(&file)?, settings).await?;
//! assert_eq!(coordinator.status().borrow().message, "waiting for farm to join");
//!
//! coordinator.control().interrupt();
//! assert_eq!(coordinator.finish().await?.verdict, Some(Verdict::Interrupted));
//! # Ok(())
//! # }
//! ```

mod access;
mod checkpoint;
mod error;
mod event;
pub mod http;
pub mod output;
pub mod problem;
mod rounds;
mod service;
mod settings;
mod status;
#[cfg(test)]
mod testing;
mod text;
mod verdict;
mod view;
mod wire;

pub use access::{Access, Tokens};
pub use error::Error;
pub use event::Event;
pub use service::{Control, Coordinator};
pub use settings::{Settings, StoreExecuted, StoreResult, Tls};
pub use status::{
    AgentState, AgentStatus, Executed, ResourceStatus, Round, Standing, Status, Totals,
};
pub use verdict::Verdict;
pub use wire::MalformedStatus;
