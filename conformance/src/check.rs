//! One check, from listening to the report.

use std::io;
use std::net::SocketAddr;
use std::pin::pin;
use std::time::Duration;

use shadowprice_coordinator::problem::Problem;
use tokio::time::timeout;

use crate::fault::Fault;
use crate::probe::Survey;
use crate::report::Report;
use crate::stand_in::{LEFT, StandIn};

/// How long a started agent gets to finish its output and exit.
const EXIT_GRACE: Duration = Duration::from_secs(2);

/// A listener that takes the coordinator's place for one agent, without tokens or TLS.
pub struct Check(StandIn);

impl Check {
    /// Listens, within a Tokio runtime. The agent gets `patience` to join, and for each answer.
    pub fn listen(address: SocketAddr, patience: Duration) -> io::Result<Self> {
        StandIn::listen(address, patience).map(Self)
    }

    /// Where an agent on this machine can dial.
    pub fn address(&self) -> SocketAddr {
        self.0.address()
    }

    /// Checks the agent `name`, which someone else starts.
    pub async fn run(mut self, problem: &Problem, name: &str) -> Report {
        let mut survey = Survey::default();
        let probed = self.probe(problem, name, &mut survey).await;
        Report::new(name, &survey, probed.err())
    }

    /// Checks the agent `name`, which `agent` runs. That future tells how the agent ended, or fails
    /// if it could not be run.
    pub async fn run_with<E>(
        mut self,
        problem: &Problem,
        name: &str,
        agent: impl Future<Output = Result<String, E>>,
    ) -> Result<Report, E> {
        let mut survey = Survey::default();
        let broken = {
            let (mut probing, mut agent) =
                (pin!(self.probe(problem, name, &mut survey)), pin!(agent));
            tokio::select! {
                probed = &mut probing => {
                    let _ = timeout(EXIT_GRACE, agent).await;
                    probed.err()
                }
                ended = &mut agent => {
                    let ended = ended?;
                    // Read what it sent before it ended, which may complete the check or explain the exit.
                    match timeout(EXIT_GRACE, probing).await {
                        Ok(Ok(())) => None,
                        Ok(Err(fault)) if fault.title != LEFT => Some(fault),
                        _ => Some(Fault::new(LEFT, ended)),
                    }
                }
            }
        };
        Ok(Report::new(name, &survey, broken))
    }

    async fn probe(
        &mut self,
        problem: &Problem,
        name: &str,
        survey: &mut Survey,
    ) -> Result<(), Fault> {
        let mut subject = self.0.admit(problem, name).await?;
        let mut probed = survey.conduct(&mut subject).await;
        if survey.answers.is_empty() && probed.as_ref().is_err_and(|fault| fault.title == LEFT) {
            let Some(again) = self.0.admit_again(problem, subject).await else {
                return probed;
            };
            (subject, *survey) = (again, Survey::default());
            probed = survey.conduct(&mut subject).await;
        }
        subject.dismiss().await;
        probed
    }
}
