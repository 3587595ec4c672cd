//! Serving HTTPS directly.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context as _, Result, bail, ensure};
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::crypto::aws_lc_rs;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::{CipherSuite, ServerConfig};

use crate::config::server::ServerSettings;
use crate::config::sources::read_secret;

pub fn acceptor(settings: &ServerSettings) -> Result<Option<TlsAcceptor>> {
    let (cert, key) = match (&settings.tls_cert, &settings.tls_key) {
        (Some(cert), Some(key)) => (cert, key),
        (None, None) => return Ok(None),
        _ => bail!("GRANTOR_TLS_CERT and GRANTOR_TLS_KEY must be set together"),
    };
    let chain = chain(cert).with_context(|| format!("GRANTOR_TLS_CERT names {}", cert.display()))?;
    let key = private_key(key).with_context(|| format!("GRANTOR_TLS_KEY names {}", key.display()))?;

    // For TLS 1.2, FAPI 2.0 allows only the suites that RFC 9325 section 4.2 recommends.
    let mut provider = aws_lc_rs::default_provider();
    let unlisted = [
        CipherSuite::TLS_ECDHE_ECDSA_WITH_CHACHA20_POLY1305_SHA256,
        CipherSuite::TLS_ECDHE_RSA_WITH_CHACHA20_POLY1305_SHA256,
    ];
    provider.cipher_suites.retain(|suite| !unlisted.contains(&suite.suite()));
    let builder = ServerConfig::builder_with_provider(Arc::new(provider))
        .with_safe_default_protocol_versions()?
        .with_no_client_auth();
    let config =
        builder.with_single_cert(chain, key).context("GRANTOR_TLS_KEY does not suit GRANTOR_TLS_CERT")?;
    Ok(Some(Arc::new(config).into()))
}

fn chain(path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    let chain = CertificateDer::pem_slice_iter(read_secret(path)?.as_bytes())
        .collect::<Result<Vec<_>, _>>()
        .unwrap_or_default();
    ensure!(!chain.is_empty(), "it holds no certificate in PEM");
    Ok(chain)
}

fn private_key(path: &Path) -> Result<PrivateKeyDer<'static>> {
    PrivateKeyDer::from_pem_slice(read_secret(path)?.as_bytes())
        .ok()
        .context("it holds no unencrypted private key in PEM")
}
