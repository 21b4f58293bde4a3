//! TLS for the page, from the same files as for gRPC.

use std::{fmt::Display, path::Path, sync::Arc};

use tokio_rustls::{
    TlsAcceptor,
    rustls::{
        RootCertStore, ServerConfig,
        crypto::{CryptoProvider, ring},
        pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
        server::{WebPkiClientVerifier, danger::ClientCertVerifier},
    },
};

use crate::{Error, Tls};

pub(super) fn acceptor(tls: &Tls) -> Result<TlsAcceptor, Error> {
    // The provider that gRPC uses too. Its deprecation is for lacking post-quantum key exchange.
    #[allow(deprecated)]
    let provider = Arc::new(ring::default_provider());
    let clients = match &tls.client_ca {
        Some(authority) => signed_by(authority, provider.clone())?,
        None => WebPkiClientVerifier::no_client_auth(),
    };
    let key = PrivateKeyDer::from_pem_file(&tls.key).map_err(unusable(&tls.key))?;
    let config = ServerConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .map_err(|error| Error::Internal(error.to_string()))?
        .with_client_cert_verifier(clients)
        .with_single_cert(certificates(&tls.cert)?, key)
        .map_err(unusable(&tls.cert))?;
    Ok(Arc::new(config).into())
}

fn signed_by(
    authority: &Path,
    provider: Arc<CryptoProvider>,
) -> Result<Arc<dyn ClientCertVerifier>, Error> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(certificates(authority)?);
    WebPkiClientVerifier::builder_with_provider(roots.into(), provider)
        .build()
        .map_err(unusable(authority))
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>, Error> {
    CertificateDer::pem_file_iter(path)
        .and_then(Iterator::collect)
        .map_err(unusable(path))
}

fn unusable<E: Display>(path: &Path) -> impl FnOnce(E) -> Error {
    move |cause| Error::Settings(format!("{}: cannot set up TLS: {cause}", path.display()))
}
