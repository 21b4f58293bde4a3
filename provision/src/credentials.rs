//! Tokens, a local certificate authority, and the certificates that it signs.
//!
//! Only what is missing is made. So running again adds a new agent, and deleting a file renews it.

use std::net::IpAddr;
use std::path::Path;

use base64::prelude::{BASE64_STANDARD, Engine};
use jiff::{ToSpan, ZonedDateTime};
use rcgen::{
    BasicConstraints, CertificateParams, DistinguishedName, DnType, ExtendedKeyUsagePurpose, IsCa,
    Issuer, KeyPair, KeyUsagePurpose, PublicKeyData, date_time_ymd,
};
use shadowprice_output::file_stem;

use crate::error::Error;
use crate::files::{PRIVATE, PUBLIC, read_if_there, store};
use crate::hash::hexadecimal;

const AUTHORITY_NAME: &str = "shadowprice local CA";

/// Probes and `run` dial the coordinator from its own machine.
const LOOPBACK: [&str; 3] = ["localhost", "127.0.0.1", "::1"];

const VALID_YEARS: i32 = 10;

/// Checks a host name or IP address for a certificate.
pub fn host(text: &str) -> Result<String, String> {
    let label = |label: &str| {
        (1..=63).contains(&label.len())
            && label
                .chars()
                .all(|it| it.is_ascii_alphanumeric() || "-_".contains(it))
    };
    if text.parse::<IpAddr>().is_ok() || (text.len() <= 253 && text.split('.').all(label)) {
        Ok(text.to_ascii_lowercase())
    } else {
        Err("give a host name or an IP address, without a scheme or port".into())
    }
}

/// Makes whatever the folder `path` lacks for these agents and for a coordinator that is dialled at
/// `hosts`, and returns the names of the new files.
pub fn complete_credentials<'a>(
    path: &Path,
    agents: impl Iterator<Item = &'a String>,
    hosts: &[String],
) -> Result<Vec<String>, Error> {
    let mut folder = Folder {
        path,
        made: Vec::new(),
    };
    let hosts: Vec<String> = LOOPBACK
        .iter()
        .map(|&it| it.into())
        .chain(hosts.iter().cloned())
        .collect();
    folder.check_hosts(&hosts)?;
    folder.ensure_authority()?;
    folder.certify("coordinator", &hosts)?;
    let agents = agents.map(|name| format!("agents/{}", file_stem(name)));
    for party in agents.chain(["operator".into()]) {
        let token = format!("{party}.token");
        if folder.read(&token)?.is_none() {
            // The thread's generator is cryptographic, and seeded by the system.
            folder.add(
                token,
                &(hexadecimal(&rand::random::<[u8; 32]>()) + "\n"),
                PRIVATE,
            )?;
        }
        folder.certify(&party, &[])?;
    }
    Ok(folder.made)
}

struct Folder<'a> {
    path: &'a Path,
    made: Vec<String>,
}

impl Folder<'_> {
    fn read(&self, file: &str) -> Result<Option<String>, Error> {
        let bytes = read_if_there(&self.path.join(file))?;
        Ok(bytes.map(|bytes| String::from_utf8_lossy(&bytes).into_owned()))
    }

    fn add(&mut self, file: String, text: &str, mode: u32) -> Result<(), Error> {
        store(&self.path.join(&file), text.as_bytes(), mode)?;
        self.made.push(file);
        Ok(())
    }

    fn refuse(&self, file: &str, cause: impl std::fmt::Display) -> Error {
        Error::input(format!("{}: {cause}", self.path.join(file).display()))
    }

    fn check_hosts(&self, hosts: &[String]) -> Result<(), Error> {
        let Some(certificate) = self.read("coordinator.pem")? else {
            return Ok(());
        };
        match hosts
            .iter()
            .find(|host| !holds(&certificate, &alternative_name(host)))
        {
            None => Ok(()),
            Some(host) => Err(self.refuse(
                "coordinator.pem",
                format!("it does not name {host}; delete it, and run again with every --host"),
            )),
        }
    }

    fn ensure_authority(&mut self) -> Result<(), Error> {
        if self.read("ca.pem")?.is_some() {
            return Ok(());
        }
        if self.read("ca.key")?.is_none() && self.read("coordinator.pem")?.is_some() {
            let cause = "missing, and a new authority would not match the certificates beside it";
            return Err(self.refuse("ca.pem", cause));
        }
        let certificate = authority()
            .self_signed(&self.key("ca")?)
            .map_err(Error::system)?;
        self.add("ca.pem".into(), &certificate.pem(), PUBLIC)
    }

    fn stored_key(&self, party: &str) -> Result<Option<KeyPair>, Error> {
        let file = format!("{party}.key");
        let parse =
            |text: String| KeyPair::from_pem(&text).map_err(|cause| self.refuse(&file, cause));
        self.read(&file)?.map(parse).transpose()
    }

    fn key(&mut self, party: &str) -> Result<KeyPair, Error> {
        if let Some(key) = self.stored_key(party)? {
            return Ok(key);
        }
        let key = KeyPair::generate().map_err(Error::system)?;
        self.add(format!("{party}.key"), &key.serialize_pem(), PRIVATE)?;
        Ok(key)
    }

    /// The authority's key is read only here, so that it can be kept elsewhere between additions.
    fn issuer(&self) -> Result<Issuer<'static, KeyPair>, Error> {
        let missing = || self.refuse("ca.key", "missing, and needed to sign a new certificate");
        let key = self.stored_key("ca")?.ok_or_else(missing)?;
        let certificate = self.read("ca.pem")?.unwrap_or_default();
        if !holds(&certificate, key.der_bytes()) || !holds(&certificate, AUTHORITY_NAME.as_bytes())
        {
            return Err(self.refuse(
                "ca.pem",
                "this command did not make it from the ca.key beside it",
            ));
        }
        Ok(Issuer::new(authority(), key))
    }

    /// A server's certificate if it has `hosts`, and else a client's.
    fn certify(&mut self, party: &str, hosts: &[String]) -> Result<(), Error> {
        let file = format!("{party}.pem");
        if self.read(&file)?.is_some() {
            return Ok(());
        }
        let issuer = self.issuer()?;
        let mut params = named(party, CertificateParams::new(hosts).map_err(Error::input)?);
        params.use_authority_key_identifier_extension = true;
        params.key_usages = vec![KeyUsagePurpose::DigitalSignature];
        params.extended_key_usages = vec![match hosts {
            [] => ExtendedKeyUsagePurpose::ClientAuth,
            _ => ExtendedKeyUsagePurpose::ServerAuth,
        }];
        let certificate = params
            .signed_by(&self.key(party)?, &issuer)
            .map_err(Error::system)?;
        self.add(file, &certificate.pem(), PUBLIC)
    }
}

fn authority() -> CertificateParams {
    let mut params = named(AUTHORITY_NAME, CertificateParams::default());
    params.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
    params.key_usages = vec![KeyUsagePurpose::KeyCertSign];
    params
}

fn named(name: &str, mut params: CertificateParams) -> CertificateParams {
    let today = ZonedDateTime::now().date();
    let day = |date: jiff::civil::Date| {
        date_time_ymd(date.year().into(), date.month() as u8, date.day() as u8)
    };
    // Two days cover any time zone, and a clock that is behind.
    params.not_before = day(today.saturating_sub(2.days()));
    params.not_after = day(today.saturating_add(VALID_YEARS.years()));
    params.distinguished_name = DistinguishedName::new();
    params.distinguished_name.push(DnType::CommonName, name);
    params
}

/// A host as a certificate encodes it: RFC 5280's GeneralName, in DER.
fn alternative_name(host: &str) -> Vec<u8> {
    let (tag, value) = match host.parse() {
        Ok(IpAddr::V4(address)) => (0x87, address.octets().to_vec()),
        Ok(IpAddr::V6(address)) => (0x87, address.octets().to_vec()),
        Err(_) => (0x82, host.as_bytes().to_vec()),
    };
    let long_form = (value.len() > 127).then_some(0x81);
    [tag]
        .into_iter()
        .chain(long_form)
        .chain([value.len() as u8])
        .chain(value)
        .collect()
}

/// Whether a PEM certificate contains these bytes. That is enough to catch a mix-up of files;
/// whether to trust a certificate is for the TLS peers to decide.
fn holds(pem: &str, bytes: &[u8]) -> bool {
    let body: String = pem
        .split("-----")
        .nth(2)
        .unwrap_or_default()
        .split_whitespace()
        .collect();
    BASE64_STANDARD
        .decode(body)
        .is_ok_and(|der| der.windows(bytes.len()).any(|it| it == bytes))
}
