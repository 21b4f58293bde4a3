//! How a command reaches a coordinator.

use std::path::PathBuf;

use clap::Args;
use shadowprice_agent::Connection;

#[derive(Args)]
#[command(next_help_heading = "Connection")]
pub struct Client {
    /// The coordinator, as HOST:PORT, http://… or https://…
    #[arg(long, env = "SHADOWPRICE_COORDINATOR", value_name = "URL")]
    #[arg(default_value = "127.0.0.1:50051")]
    coordinator: String,
    /// A file that holds the token; SHADOWPRICE_TOKEN can hold the token itself
    #[arg(long, env = "SHADOWPRICE_TOKEN_FILE", value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// Use TLS, and trust this authority in place of the system's
    #[arg(long, env = "SHADOWPRICE_TLS_CA", value_name = "FILE")]
    tls_ca: Option<PathBuf>,
    /// A client certificate, for mutual TLS
    #[arg(
        long,
        env = "SHADOWPRICE_TLS_CERT",
        value_name = "FILE",
        requires = "tls_key"
    )]
    tls_cert: Option<PathBuf>,
    /// The client certificate's private key
    #[arg(
        long,
        env = "SHADOWPRICE_TLS_KEY",
        value_name = "FILE",
        requires = "tls_cert"
    )]
    tls_key: Option<PathBuf>,
}

impl Client {
    /// The connection for the agent `name`. An operator has no name.
    pub fn connection(&self, name: &str) -> Connection {
        let mut connection = Connection::new(&self.coordinator, name);
        // No flag takes the token itself, since anyone on the machine can read a command line.
        if let Some(file) = &self.token_file {
            connection = connection.token_file(file);
        } else if let Some(token) = super::service::secret("SHADOWPRICE_TOKEN") {
            connection = connection.token(token);
        }
        if let Some(authority) = &self.tls_ca {
            connection = connection.tls_ca(authority);
        }
        match (&self.tls_cert, &self.tls_key) {
            (Some(certificate), Some(key)) => connection.tls_identity(certificate, key),
            _ => connection,
        }
    }
}
