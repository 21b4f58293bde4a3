//! Who may call, and as whom.

mod tokens;

use std::{
    collections::HashMap,
    fmt,
    hash::{Hash, Hasher},
    net::SocketAddr,
    sync::{Arc, PoisonError, RwLock},
};

use ring::digest::{Digest, SHA256, digest};
use subtle::ConstantTimeEq;

pub use self::tokens::Tokens;
use crate::{Error, Settings, Tls, rounds::Refusal};

/// A token's hash. Comparing hashes, and those in constant time, tells a caller who times the
/// comparison nothing of a token, not even its length.
#[derive(Clone, Copy)]
struct Secret(Digest);

impl Secret {
    fn new(token: &str) -> Self {
        Self(digest(&SHA256, token.as_bytes()))
    }
}

impl PartialEq for Secret {
    fn eq(&self, other: &Self) -> bool {
        self.0.as_ref().ct_eq(other.0.as_ref()).into()
    }
}

impl Eq for Secret {}

impl Hash for Secret {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.0.as_ref().hash(hasher);
    }
}

/// A coordinator's rules on who may call. The default admits everyone, on loopback.
#[derive(Clone, Default)]
pub struct Access(Arc<Rules>);

#[derive(Default)]
struct Rules {
    tokens: Tokens,
    operator: Option<Secret>,
    agents: RwLock<HashMap<Secret, Arc<str>>>,
    tls: Option<Tls>,
    insecure: bool,
}

impl fmt::Debug for Access {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Access").finish_non_exhaustive()
    }
}

impl Access {
    /// The operator's side of the rules that these settings state.
    ///
    /// # Errors
    ///
    /// If the operator's token is unusable.
    pub fn new(settings: &Settings) -> Result<Self, Error> {
        Ok(Self(Arc::new(Rules {
            tokens: settings.tokens.clone(),
            operator: settings.tokens.of_operator()?.as_deref().map(Secret::new),
            agents: RwLock::default(),
            tls: settings.tls.clone(),
            insecure: settings.insecure,
        })))
    }

    /// Whether status and control need a token. They do as soon as anyone has one, since the status
    /// shows every agent's share.
    pub(crate) fn requires_token(&self) -> bool {
        self.0.operator.is_some() || self.0.tokens.cover_agents()
    }

    /// Whether a caller who shows this token, or none, may see the status and make changes.
    pub(crate) fn admits_operator(&self, token: Option<&str>) -> bool {
        !self.requires_token() || token.is_some_and(|t| Some(Secret::new(t)) == self.0.operator)
    }

    /// The files for TLS, if connections are to be encrypted.
    pub fn tls(&self) -> Option<&Tls> {
        self.0.tls.as_ref()
    }

    /// Checks that listening on `address` exposes nothing by accident.
    ///
    /// # Errors
    ///
    /// If the address is not loopback, tokens or TLS are missing, and `insecure` is not set.
    pub fn check_address(&self, address: SocketAddr) -> Result<(), Error> {
        let missing = match (self.0.tokens.cover_agents(), self.0.tls.is_some()) {
            _ if self.0.insecure || address.ip().to_canonical().is_loopback() => return Ok(()),
            (true, true) => return Ok(()),
            (true, false) => "TLS (--tls-cert and --tls-key) to keep the tokens secret",
            (false, true) => "a token for each agent (--tokens)",
            (false, false) => "tokens (--tokens) and TLS (--tls-cert and --tls-key)",
        };
        Err(Error::Exposed { address, missing })
    }

    /// Reads these agents' tokens, which replace any that they had. It changes nothing on an error.
    pub(crate) fn enrol<'a>(&self, names: impl IntoIterator<Item = &'a str>) -> Result<(), Error> {
        let tokens: HashMap<&str, String> = self.0.tokens.of_agents(names)?.into_iter().collect();
        let mut agents = self
            .0
            .agents
            .write()
            .unwrap_or_else(PoisonError::into_inner);
        let mut enrolled = agents.clone();
        enrolled.retain(|_, name| !tokens.contains_key(&**name));
        for (name, token) in tokens {
            let secret = Secret::new(&token);
            let operator = (Some(secret) == self.0.operator).then(|| "the operator".into());
            if let Some(other) = enrolled.insert(secret, name.into()).or(operator) {
                return Err(Error::Settings(format!(
                    "{name} and {other} have the same token, so either could speak as the other; \
                     give each its own"
                )));
            }
        }
        *agents = enrolled;
        Ok(())
    }

    pub(crate) fn revoke(&self, name: &str) {
        let mut agents = self
            .0
            .agents
            .write()
            .unwrap_or_else(PoisonError::into_inner);
        agents.retain(|_, holder| &**holder != name);
    }

    /// The agent that this token belongs to; `None` if agents need no token.
    pub(crate) fn identify(&self, token: Option<&str>) -> Result<Option<Arc<str>>, Refusal> {
        if !self.0.tokens.cover_agents() {
            return Ok(None);
        }
        let holder = self
            .holder(token)
            .ok_or_else(|| unauthenticated(token, "an agent's"))?;
        Ok(Some(holder))
    }

    pub(crate) fn authorize_operator(&self, token: Option<&str>) -> Result<(), Refusal> {
        if self.admits_operator(token) {
            Ok(())
        } else if self.0.operator.is_none() {
            let why = "the coordinator has no operator token, so status and control are closed";
            Err(Refusal::Forbidden(why.into()))
        } else if self.holder(token).is_some() {
            Err(Refusal::Forbidden(
                "this call needs the operator's token, not an agent's".into(),
            ))
        } else {
            Err(unauthenticated(token, "the operator's"))
        }
    }

    fn holder(&self, token: Option<&str>) -> Option<Arc<str>> {
        let agents = self.0.agents.read().unwrap_or_else(PoisonError::into_inner);
        agents.get(&Secret::new(token?)).cloned()
    }
}

fn unauthenticated(token: Option<&str>, whose: &str) -> Refusal {
    Refusal::Unauthenticated(match token {
        Some(_) => format!("the token is not {whose}"),
        None => format!("this call needs {whose} token, as `authorization: Bearer TOKEN`"),
    })
}

/// The token in an `authorization` header.
pub(crate) fn bearer(header: Option<&[u8]>) -> Option<&str> {
    let (scheme, token) = str::from_utf8(header?).ok()?.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then(|| token.trim())
}
