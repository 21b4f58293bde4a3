//! Who may see the status over HTTP.

use std::net::{IpAddr, SocketAddr};

use axum::http::{HeaderMap, HeaderValue, header, uri::Authority};

use crate::{Access, access::bearer};

#[derive(Clone)]
pub(super) struct Guard {
    access: Access,
    /// Only being on this machine protects the status. Any web site could then reach it through
    /// the operator's browser, by pointing a name of its own at 127.0.0.1.
    checks_host: bool,
}

#[derive(Debug, PartialEq)]
pub(super) enum Denial {
    Token,
    Host,
}

impl Guard {
    pub fn new(access: Access, listening: SocketAddr) -> Self {
        let checks_host = !access.requires_token() && listening.ip().to_canonical().is_loopback();
        Self {
            access,
            checks_host,
        }
    }

    pub fn admit(&self, headers: &HeaderMap) -> Result<(), Denial> {
        let header = |name| headers.get(name).map(HeaderValue::as_bytes);
        if self.checks_host && !header(header::HOST).is_none_or(is_beyond_dns) {
            Err(Denial::Host)
        } else if self
            .access
            .admits_operator(bearer(header(header::AUTHORIZATION)))
        {
            Ok(())
        } else {
            Err(Denial::Token)
        }
    }
}

/// Whether no outside name server can decide where this host is.
fn is_beyond_dns(host: &[u8]) -> bool {
    Authority::try_from(host).is_ok_and(|authority| {
        let host = authority.host().to_ascii_lowercase();
        let is_address = host.trim_matches(['[', ']']).parse::<IpAddr>().is_ok();
        is_address || host.rsplit('.').next() == Some("localhost")
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_addresses_and_localhost_are_beyond_dns() {
        for host in [
            "127.0.0.1:80",
            "[::1]:8080",
            "localhost",
            "LocalHost:1",
            "prices.localhost",
        ] {
            assert!(is_beyond_dns(host.as_bytes()), "{host}");
        }
        for host in [
            "site.test",
            "localhost.site.test",
            "127.0.0.1.site.test:80",
            "notlocalhost",
            "",
        ] {
            assert!(!is_beyond_dns(host.as_bytes()), "{host}");
        }
    }
}
