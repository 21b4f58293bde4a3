//! What an operator sees: the live page, the same page as a report, metrics and a health check.

mod connections;
mod guard;
mod metrics;
mod page;
mod routes;
mod snapshot;
#[cfg(test)]
mod tests;
mod tls;
mod updates;

use std::sync::Arc;

use tokio::{net::TcpListener, sync::watch};

use crate::{Access, Error, Status};

type Statuses = watch::Receiver<Arc<Status>>;

/// Serves the page, `/metrics` and `/healthz`, over TLS if `access` has it.
///
/// The future ends once `status` has closed and open pages have had a moment to get the last of it.
///
/// # Errors
///
/// If `access` does not allow the listener's address, or its TLS files are unusable.
pub fn serve(
    listener: TcpListener,
    status: watch::Receiver<Arc<Status>>,
    access: Access,
) -> Result<impl Future<Output = ()> + Send + 'static, Error> {
    let address = listener
        .local_addr()
        .map_err(|error| Error::Internal(error.to_string()))?;
    access.check_address(address)?;
    let tls = access.tls().map(tls::acceptor).transpose()?;
    let router = routes::router(status.clone(), guard::Guard::new(access, address));
    Ok(connections::accept(listener, tls, router, status))
}

/// The page for this status as one HTML file, which needs nothing else to open.
pub fn report(status: &Status) -> String {
    page::report(&snapshot::json(status))
}
