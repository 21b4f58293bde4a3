//! The gRPC server: its services, its transport settings and its shutdown.

use std::{error::Error as _, fs, future::ready, path::Path, sync::Arc, time::Duration};

use axum::{
    body::Body,
    extract::Request,
    middleware::{Next, from_fn},
    response::Response,
    routing::post,
};
use http_body_util::BodyExt;
use shadowprice_proto::{DESCRIPTORS, coordinator_server, operator_server};
use tokio::{
    net::TcpListener,
    sync::{Semaphore, mpsc, watch},
    time::sleep,
};
use tokio_stream::wrappers::ReceiverStream;
use tonic::{
    service::{Routes, interceptor::InterceptedService},
    transport::{Certificate, Identity, Server, ServerTlsConfig},
};
use tonic_health::ServingStatus;

use super::{
    Edge, PATIENCE,
    join::Door,
    listener,
    operator::{Guard, Operator},
};
use crate::{Error, Status, Tls};

/// Pings find a dead peer and keep a router from forgetting a long solve's connection.
const PING_INTERVAL: Duration = Duration::from_secs(10);
/// How long a peer may take to answer one.
const PING_TIMEOUT: Duration = Duration::from_secs(20);
/// Streams allowed on a connection on top of two for each agent of the problem. All agents may share
/// one connection, and a client waits silently for a free stream.
const SPARE_STREAMS: usize = 256;
/// A connection is closed after this many malformed streams. It is hyper's own default, which tonic
/// turns off.
const MOST_STREAM_ERRORS: usize = 1024;
/// Room to set each of 100,000 capacities by name.
const OPERATOR_REQUEST_BYTES: usize = 16 << 20;
/// Health and reflection are open to all, and their requests hold one name.
const OPEN_REQUEST_BYTES: usize = 4 << 10;
/// How many such calls may be open at once.
const OPEN_CALLS: usize = 4096;
/// How long the last messages get to leave. tonic alone would wait for ever on a peer that keeps a
/// stream open.
const DRAIN: Duration = Duration::from_secs(1);

/// The transport, ready but for its services.
pub(super) fn transport(tls: Option<&Tls>, agents: usize) -> Result<Server, Error> {
    let server = Server::builder()
        .http2_keepalive_interval(Some(PING_INTERVAL))
        .http2_keepalive_timeout(Some(PING_TIMEOUT))
        .http2_max_local_error_reset_streams(Some(MOST_STREAM_ERRORS))
        .max_concurrent_streams(u32::try_from(SPARE_STREAMS + 2 * agents).ok());
    let Some(tls) = tls else { return Ok(server) };
    let identity = Identity::from_pem(
        read_pem(&tls.cert, "CERTIFICATE")?,
        read_pem(&tls.key, "PRIVATE KEY")?,
    );
    let mut config = ServerTlsConfig::new().identity(identity).timeout(PATIENCE);
    if let Some(authority) = &tls.client_ca {
        config = config.client_ca_root(Certificate::from_pem(read_pem(authority, "CERTIFICATE")?));
    }
    server.tls_config(config).map_err(|error| {
        let cause = error
            .source()
            .map_or_else(|| error.to_string(), ToString::to_string);
        let (cert, key) = (tls.cert.display(), tls.key.display());
        Error::Settings(format!("cannot set up TLS with {cert} and {key}: {cause}"))
    })
}

fn read_pem(path: &Path, label: &str) -> Result<Vec<u8>, Error> {
    let flawed = |flaw| Error::Settings(format!("{}: {flaw}", path.display()));
    let pem = fs::read(path).map_err(|error| flawed(error.to_string()))?;
    if !String::from_utf8_lossy(&pem).contains(&format!("{label}-----")) {
        return Err(flawed(format!(
            "it holds no {} in PEM form",
            label.to_lowercase()
        )));
    }
    Ok(pem)
}

/// Serves until the driver, which holds the other end of `status`, has stopped.
pub(super) async fn serve(
    mut server: Server,
    listener: TcpListener,
    edge: Arc<Edge>,
    status: watch::Receiver<Arc<Status>>,
) -> Result<(), Error> {
    let (mut reporter, health) = tonic_health::server::health_reporter();
    let names = [
        "",
        coordinator_server::SERVICE_NAME,
        operator_server::SERVICE_NAME,
    ];
    for name in names {
        reporter
            .set_service_status(name, ServingStatus::Serving)
            .await;
    }
    let open = reflection()?.add_service(health.max_decoding_message_size(OPEN_REQUEST_BYTES));
    let routes = routes(open, &edge, &status);
    let (accepted, incoming) = mpsc::channel(1);
    let accepting = tokio::spawn(listener::accept(listener, edge, accepted));

    let shutdown = async {
        stopped(status.clone()).await;
        for name in names {
            reporter
                .set_service_status(name, ServingStatus::NotServing)
                .await;
            reporter.clear_service_status(name).await;
        }
    };
    let serving = server
        .add_routes(routes)
        .serve_with_incoming_shutdown(ReceiverStream::new(incoming), shutdown);
    let overdue = async {
        stopped(status.clone()).await;
        sleep(DRAIN).await;
    };
    let served = tokio::select! {
        served = serving => served.map_err(|error| Error::Internal(error.to_string())),
        () = overdue => Ok(()),
    };
    // The port is free once this is done.
    let _ = accepting.await;
    served
}

async fn stopped(mut status: watch::Receiver<Arc<Status>>) {
    while status.changed().await.is_ok() {}
}

fn reflection() -> Result<Routes, Error> {
    let builder = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    let broken = |error: tonic_reflection::server::Error| Error::Internal(error.to_string());
    let current = builder().build_v1().map_err(broken)?;
    // Python's and many other clients still ask by the older name.
    let older = builder().build_v1alpha().map_err(broken)?;
    Ok(
        Routes::new(current.max_decoding_message_size(OPEN_REQUEST_BYTES))
            .add_service(older.max_decoding_message_size(OPEN_REQUEST_BYTES)),
    )
}

/// Adds the product's own services to those that are `open` to all.
fn routes(open: Routes, edge: &Arc<Edge>, status: &watch::Receiver<Arc<Status>>) -> Routes {
    let places = Arc::new(Semaphore::new(OPEN_CALLS));
    let rationed = from_fn(move |request, next| ration(places.clone(), request, next));
    let operator =
        operator_server::OperatorServer::new(Operator::new(edge.clone(), status.clone()))
            .max_decoding_message_size(OPERATOR_REQUEST_BYTES);
    // `Join` goes around the generated server, which would decode a message before checking its length.
    let door = Arc::new(Door::new(edge.clone()));
    let path = format!("/{}/Join", coordinator_server::SERVICE_NAME);
    let join = post(move |request| ready(door.join(request)));
    Routes::from(open.into_axum_router().layer(rationed).route(&path, join))
        .add_service(InterceptedService::new(operator, Guard(edge.clone())))
}

/// Makes a call hold one of `places` for as long as its response lasts.
async fn ration(places: Arc<Semaphore>, request: Request, next: Next) -> Response {
    let Ok(place) = places.try_acquire_owned() else {
        return tonic::Status::unavailable("too many calls are open; try again").into_http();
    };
    let hold = move |error| {
        let _place = &place;
        error
    };
    next.run(request)
        .await
        .map(|body| Body::new(body.map_err(hold)))
}
