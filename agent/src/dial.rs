//! Turns settings into a gRPC channel, and tells a lost connection from a refused one.

use std::{
    error::Error,
    fs,
    path::{Path, PathBuf},
    sync::Arc,
    time::Duration,
};

use tonic::{
    Code, Request, Status,
    metadata::AsciiMetadataValue,
    service::{Interceptor, interceptor::InterceptedService},
    transport::{self, ClientTlsConfig, Endpoint, Identity},
};

use crate::{ConnectionError, error::explain, trust::Trust};

/// Both the time between pings and the wait for an answer: a dead link shows within twice this.
const KEEPALIVE: Duration = Duration::from_secs(10);

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

/// HTTP/2's usual 64 KiB window would cost a large Outcome a round trip for each 64 KiB.
const WINDOW_BYTES: u32 = 16 << 20;

/// A connection to the coordinator that presents the token with every call.
pub type Channel = InterceptedService<transport::Channel, Bearer>;

/// The part of a [`Channel`] that presents the token.
#[derive(Clone, Debug)]
pub struct Bearer(Option<AsciiMetadataValue>);

impl Interceptor for Bearer {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        if let Some(value) = &self.0 {
            request
                .metadata_mut()
                .insert("authorization", value.clone());
        }
        Ok(request)
    }
}

pub(crate) enum Token {
    Text(String),
    File(PathBuf),
}

/// How to reach the coordinator, as the user stated it.
#[derive(Default)]
pub(crate) struct Access {
    pub address: String,
    pub token: Option<Token>,
    pub authority: Option<PathBuf>,
    /// The certificate and its key.
    pub identity: Option<(PathBuf, PathBuf)>,
}

/// [`Access`] with its files read and checked.
pub(crate) struct Dialer {
    pub url: String,
    endpoint: Endpoint,
    bearer: Bearer,
}

impl Dialer {
    pub fn new(access: &Access) -> Result<Self, ConnectionError> {
        Self::checked(access).map_err(ConnectionError::Settings)
    }

    fn checked(access: &Access) -> Result<Self, String> {
        let url = url(access)?;
        let mut endpoint = Endpoint::from_shared(url.clone())
            .ok()
            .filter(|endpoint| has_host_and_port(endpoint.uri()))
            .ok_or_else(|| malformed(&access.address))?
            .connect_timeout(CONNECT_TIMEOUT)
            .tcp_nodelay(true)
            .http2_keep_alive_interval(KEEPALIVE)
            .keep_alive_timeout(KEEPALIVE)
            .keep_alive_while_idle(true)
            .initial_stream_window_size(WINDOW_BYTES)
            .initial_connection_window_size(WINDOW_BYTES);
        if url.starts_with("https:") {
            // An IPv6 address stands in brackets in a URL, but not in a certificate.
            let host = endpoint
                .uri()
                .host()
                .unwrap_or_default()
                .trim_matches(['[', ']']);
            let config = tls(access)?.domain_name(host);
            let secured = match &access.authority {
                Some(path) => endpoint.tls_config_with_verifier(config, Arc::new(trust(path)?)),
                None => endpoint.tls_config(config.with_native_roots()),
            };
            endpoint =
                secured.map_err(|error| format!("cannot set up TLS: {}", explain(&error)))?;
        }
        let bearer = Bearer(access.token.as_ref().map(header).transpose()?);
        Ok(Self {
            url,
            endpoint,
            bearer,
        })
    }

    pub async fn connect(&self) -> Result<Channel, Break> {
        let channel = self
            .endpoint
            .connect()
            .await
            .map_err(|error| Break::transport(&error))?;
        Ok(InterceptedService::new(channel, self.bearer.clone()))
    }
}

fn url(access: &Access) -> Result<String, String> {
    let address = access.address.trim();
    let certified = access.authority.is_some() || access.identity.is_some();
    match address.split_once("://") {
        None if certified => Ok(format!("https://{address}")),
        None => Ok(format!("http://{address}")),
        Some(("http", rest)) if certified => Err(format!(
            "a TLS certificate is set, but {address} would not be encrypted; use https://{rest}"
        )),
        Some(("http" | "https", _)) => Ok(address.into()),
        Some(_) => Err(malformed(address)),
    }
}

/// The URL parser accepts `host:abc`, and would dial the scheme's default port.
fn has_host_and_port(uri: &transport::Uri) -> bool {
    uri.authority().is_some_and(|authority| {
        let host = authority.host();
        !host.is_empty() && (authority.port().is_some() || authority.as_str() == host)
    })
}

fn malformed(address: &str) -> String {
    format!("the coordinator's address {address:?} is not HOST:PORT, http://… or https://…")
}

fn tls(access: &Access) -> Result<ClientTlsConfig, String> {
    let mut config = ClientTlsConfig::new().timeout(CONNECT_TIMEOUT);
    if let Some((certificate, key)) = &access.identity {
        let (certificate, key) = (pem(certificate, "CERTIFICATE")?, pem(key, "PRIVATE KEY")?);
        config = config.identity(Identity::from_pem(certificate, key));
    }
    Ok(config)
}

fn trust(path: &Path) -> Result<Trust, String> {
    Trust::new(&pem(path, "CERTIFICATE")?)
        .map_err(|cause| format!("{} holds no usable certificate: {cause}", path.display()))
}

fn pem(path: &Path, label: &str) -> Result<String, String> {
    let text = read(path)?;
    if text.contains(&format!("{label}-----")) {
        Ok(text)
    } else {
        Err(format!(
            "{} holds no {} in PEM format",
            path.display(),
            label.to_lowercase()
        ))
    }
}

fn read(path: &Path) -> Result<String, String> {
    fs::read_to_string(path).map_err(|error| format!("cannot read {}: {error}", path.display()))
}

fn header(token: &Token) -> Result<AsciiMetadataValue, String> {
    let (text, origin) = match token {
        Token::Text(text) => (text.clone(), "the token".into()),
        Token::File(path) => (read(path)?, format!("the token in {}", path.display())),
    };
    let text = text.trim_start_matches('\u{feff}').trim();
    let mut value = AsciiMetadataValue::try_from(format!("Bearer {text}"))
        .ok()
        .filter(|_| !text.is_empty() && text.is_ascii())
        .ok_or_else(|| format!("{origin} must be one line of ASCII text"))?;
    value.set_sensitive(true);
    Ok(value)
}

/// How a connection ended before its time.
pub(crate) enum Break {
    /// Dialling again may help.
    Lost(String),
    Fatal(ConnectionError),
}

impl Break {
    /// tonic hands on rustls' errors only as text.
    fn transport(error: &(dyn Error + 'static)) -> Self {
        let cause = explain(error);
        let advice = if cause.contains("CaUsedAsEndEntity") {
            "the coordinator shows a self-signed certificate; give that very file as the CA"
        } else if cause.contains("certificate expired") || cause.contains("not valid yet") {
            "renew the coordinator's certificate, or check this machine's clock"
        } else if cause.contains("invalid peer certificate") {
            "check the CA file, and that the coordinator's certificate names the host dialled"
        } else if cause.contains("received fatal alert") {
            "the coordinator may want a client certificate, which its CA must have signed; a \
             self-signed one needs basicConstraints=CA:FALSE"
        } else if cause.contains("received corrupt message") {
            "the coordinator does not seem to use TLS"
        } else {
            return Self::Lost(cause);
        };
        Self::Fatal(ConnectionError::Tls(format!("{cause}; {advice}")))
    }

    pub fn into_error(self, dialer: &Dialer, waited: Duration) -> ConnectionError {
        match self {
            Self::Lost(cause) => ConnectionError::Unreachable {
                address: dialer.url.clone(),
                waited,
                cause,
            },
            Self::Fatal(error) => error,
        }
    }
}

impl From<Status> for Break {
    fn from(status: Status) -> Self {
        // Only a status made on this side has a source.
        if let Some(source) = status.source() {
            return Self::transport(source);
        }
        let message = status.message().to_owned();
        match status.code() {
            // Besides UNAVAILABLE, these are how tonic and proxies report a stream cut short.
            Code::Unavailable
            | Code::Cancelled
            | Code::DeadlineExceeded
            | Code::Internal
            | Code::Unknown => Self::Lost(message),
            Code::Aborted => Self::Fatal(ConnectionError::Replaced(message)),
            code => Self::Fatal(ConnectionError::Refused { code, message }),
        }
    }
}

impl From<ConnectionError> for Break {
    fn from(error: ConnectionError) -> Self {
        Self::Fatal(error)
    }
}
