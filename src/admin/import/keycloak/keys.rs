//! A realm's signing keys. They are published under their old `kid` and never sign again.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::format::{Attributes, MASKED, Realm};
use crate::admin::import::Report;
use crate::admin::keys::{self, Duty};
use crate::crypto::keys::{Material, PrivateKey, import_der};
use crate::crypto::{base64url, digest};
use crate::domain::key::KeyKind;
use crate::domain::refusal::{Refusal, Result};
use crate::services::Context;

const NEW_TOKENS: &str =
    "Tokens that it signed do not verify against Grantor; apps get new ones at their next sign-in.";

pub struct Incoming {
    kid: String,
    kind: KeyKind,
    pkcs8: Vec<u8>,
}

pub fn convert(realm: &Realm, report: &mut Report) -> Result<Vec<Incoming>> {
    let mut incoming = Vec::new();
    for component in realm.components_of("org.keycloak.keys.KeyProvider") {
        let (name, config) = (&component.name, &component.config);
        let (algorithm, private) = match &*component.provider_id {
            _ if config.is("enabled", "false") || config.is("keyUse", "enc") => continue,
            // These protect Keycloak's own cookies and refresh tokens, or encrypt.
            "hmac-generated" | "aes-generated" | "rsa-enc" | "rsa-enc-generated" | "ecdh-generated" => {
                continue;
            }
            "rsa" | "rsa-generated" => (config.get("algorithm").unwrap_or("RS256"), config.get("privateKey")),
            "ecdsa-generated" => {
                let curve = config.get("ecdsaEllipticCurveKey").unwrap_or("P-256");
                (if curve == "P-256" { "ES256" } else { curve }, config.get("ecdsaPrivateKey"))
            }
            other => (other, None),
        };
        let kind = algorithm.parse().ok().filter(|kind: &KeyKind| kind.signing_alg().is_some());
        match (kind, private.filter(|private| *private != MASKED)) {
            (None, _) => report.note(
                "key",
                name,
                format!("Not imported: it is {algorithm}, not RS256, PS256 or ES256."),
                NEW_TOKENS,
            ),
            (_, None) => report.note(
                "key",
                name,
                "Not imported: the export does not hold the key.",
                "Export with `kc.sh export`, not from the admin console.",
            ),
            (Some(kind), Some(private)) => {
                let Some(der) = report.checked(format_args!("key `{name}`"), der_of(private))? else {
                    continue;
                };
                match read(kind, &der, config) {
                    Ok(key) => incoming.push(key),
                    Err(refusal) => report.note("key", name, format!("Not imported. {refusal}"), NEW_TOKENS),
                }
            }
        }
    }
    Ok(incoming)
}

/// Base64, with or without the lines that PEM puts around it.
fn der_of(text: &str) -> Result<Vec<u8>> {
    let body: String = text.split("-----").step_by(2).flat_map(str::split_whitespace).collect();
    STANDARD.decode(body).map_err(|_| Refusal::invalid("The private key is not base64."))
}

fn read(kind: KeyKind, der: &[u8], config: &Attributes) -> Result<Incoming> {
    let pkcs8 = import_der(der)?.pkcs8;
    let derived = derived_kid(&PrivateKey::parse(kind, &pkcs8)?)?;
    Ok(Incoming { kid: config.get("kid").map_or(derived, str::to_owned), kind, pkcs8 })
}

/// Keycloak names a key by the SHA-256 of its SubjectPublicKeyInfo.
fn derived_kid(key: &PrivateKey) -> Result<String> {
    use aws_lc_rs::encoding::{AsDer, PublicKeyX509Der};
    use aws_lc_rs::signature::KeyPair;
    let info: PublicKeyX509Der<'_> = match &key.material {
        Material::RsaSigning(pair, _) => pair.public_key().as_der(),
        Material::EcSigning(pair) => pair.public_key().as_der(),
        Material::RsaDecrypting(_) | Material::EcAgreeing(_) => Err(aws_lc_rs::error::Unspecified),
    }
    .map_err(Refusal::internal)?;
    Ok(base64url(digest::sha256(info.as_ref())))
}

pub async fn store(tx: &Context, incoming: &[Incoming], report: &mut Report) -> Result<()> {
    for Incoming { kid, kind, pkcs8 } in incoming {
        if tx.db.keys().await?.iter().any(|stored| stored.kid == *kid) {
            report.left_alone("key", &[kid.clone()].into());
        } else {
            keys::install(tx, *kind, pkcs8, Some(kid), Duty::VerifyOnly).await?;
            report.imported.keys += 1;
        }
    }
    Ok(())
}
