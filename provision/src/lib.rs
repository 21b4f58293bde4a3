//! Makes the credentials, Compose files and Kubernetes manifests that spread a problem over
//! containers.
//!
//! ```
//! use shadowprice_provision::{Request, Target, deploy};
//!
//! let folder = tempfile::tempdir()?;
//! let request = Request {
//!     problem: "../examples/by-hand".into(),
//!     out: folder.path().into(),
//!     image: "shadowprice".into(),
//!     agent_images: Vec::new(),
//!     hosts: Vec::new(),
//!     serve: false,
//!     follow_clock: false,
//!     http: None,
//!     force: false,
//! };
//! assert_eq!(deploy(Target::Compose, &request)?.files, ["docker-compose.yml"]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod compose;
mod credentials;
mod deployment;
mod error;
mod files;
mod hash;
mod kubernetes;
mod layout;
mod mounts;
mod preflight;
mod request;
mod yaml;

pub use credentials::{complete_credentials, host};
pub use deployment::{Written, deploy};
pub use error::Error;
pub use preflight::{check_model, first_run};
pub use request::{Request, Target};
