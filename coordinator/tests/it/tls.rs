//! TLS and mutual TLS.

use std::{fs, path::Path};

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, IsCa, KeyPair};
use shadowprice_coordinator::{Settings, Tls};
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Identity};

use crate::support::*;

struct Authority(CertifiedIssuer<'static, KeyPair>);

impl Authority {
    fn new() -> Self {
        let mut params = CertificateParams::default();
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        Self(CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap())
    }

    /// A certificate and its key.
    fn issue(&self) -> (String, String) {
        let key = KeyPair::generate().unwrap();
        let cert = CertificateParams::new(["127.0.0.1".into()])
            .unwrap()
            .signed_by(&key, &self.0);
        (cert.unwrap().pem(), key.serialize_pem())
    }

    fn files(&self, folder: &Path, mutual: bool) -> Tls {
        let (cert, key) = self.issue();
        let write = |name, text: String| {
            fs::write(folder.join(name), text).unwrap();
            folder.join(name)
        };
        Tls {
            cert: write("cert", cert),
            key: write("key", key),
            client_ca: mutual.then(|| write("ca", self.0.pem())),
        }
    }
}

#[tokio::test]
async fn tls_shuts_out_plain_text_and_mutual_tls_shuts_out_strangers() {
    let (authority, folder) = (Authority::new(), tempfile::tempdir().unwrap());
    for mutual in [false, true] {
        let tls = Some(authority.files(folder.path(), mutual));
        let service = Service::start(WATER, Settings { tls, ..settings() }).await;
        let join = async |name, signer: Option<&Authority>| {
            let mut config =
                ClientTlsConfig::new().ca_certificate(Certificate::from_pem(authority.0.pem()));
            if let Some((cert, key)) = signer.map(Authority::issue) {
                config = config.identity(Identity::from_pem(cert, key));
            }
            let url = format!("https://{}", service.coordinator.address());
            let channel = Channel::from_shared(url)
                .unwrap()
                .tls_config(config)
                .unwrap()
                .connect_lazy();
            Peer::join(channel, hello(name), None).await
        };
        assert!(
            Peer::join(service.channel().await, hello("a"), None)
                .await
                .is_err()
        );
        assert_eq!(join("a", None).await.is_err(), mutual);
        assert_eq!(join("a", Some(&Authority::new())).await.is_err(), mutual);
        for (name, wish) in [("a", 5.0), ("b", 3.0)] {
            tokio::spawn(
                join(name, Some(&authority))
                    .await
                    .unwrap()
                    .serve(wants(wish)),
            );
        }
        assert_optimal(&*service.finish().await, 4.0);
    }
}

#[tokio::test]
async fn unusable_tls_files_are_named() {
    let (authority, folder) = (Authority::new(), tempfile::tempdir().unwrap());
    let sound = authority.files(folder.path(), false);
    let other_key = folder.path().join("other");
    fs::write(&other_key, authority.issue().1).unwrap();
    let cases = [
        (
            Tls {
                key: sound.cert.clone(),
                ..sound.clone()
            },
            "cert: it holds no private key",
        ),
        (
            Tls {
                client_ca: Some(folder.path().join("absent")),
                ..sound.clone()
            },
            "absent: No such file",
        ),
        (
            Tls {
                key: other_key,
                ..sound
            },
            "cannot set up TLS",
        ),
    ];
    for (tls, words) in cases {
        assert_says(
            try_start(
                WATER,
                Settings {
                    tls: Some(tls),
                    ..settings()
                },
            )
            .await
            .unwrap_err(),
            words,
        );
    }
}
