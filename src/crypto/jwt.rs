//! Signed JWTs (RFC 7515, RFC 7519). Times are checked by the callers, against the request's clock.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use jsonwebtoken::jwk::{AlgorithmParameters, EllipticCurve, Jwk, PublicKeyUse};
use jsonwebtoken::{Algorithm, DecodingKey, EncodingKey, Header};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::from_base64url;
use super::keys::PrivateKey;
use crate::domain::Object;
use crate::domain::key::SigningAlg;
use crate::domain::refusal::{Refusal, Result, rules};

rules! {
    JWT_MALFORMED: InvalidRequest, "The JWT is malformed.",
        "Send a compact JWS: a JSON header, a JSON payload and a signature in base64url, joined by dots.";
    JWT_ALGORITHM_UNSUPPORTED: InvalidRequest, "The JWT is not signed with RS256, PS256 or ES256.",
        "Sign with one of those. `none` and shared-secret algorithms are never accepted.";
    JWT_CRITICAL_HEADER: InvalidRequest, "The JWT has a critical header that is not understood.", "Leave out `crit`.";
}

fn algorithm(alg: SigningAlg) -> Algorithm {
    match alg {
        SigningAlg::Rs256 => Algorithm::RS256,
        SigningAlg::Ps256 => Algorithm::PS256,
        SigningAlg::Es256 => Algorithm::ES256,
    }
}

pub struct EncodedHeader(String);

impl EncodedHeader {
    pub fn new(alg: SigningAlg, kid: &str, typ: &str) -> Result<Self> {
        let header =
            Header { typ: Some(typ.to_owned()), kid: Some(kid.to_owned()), ..Header::new(algorithm(alg)) };
        Ok(Self(URL_SAFE_NO_PAD.encode(serde_json::to_vec(&header).map_err(Refusal::internal)?)))
    }
}

pub fn sign(key: &PrivateKey, header: &EncodedHeader, claims: &impl Serialize) -> Result<String> {
    let (mut payload, mut token) = (Vec::with_capacity(512), String::with_capacity(1024));
    serde_json::to_writer(&mut payload, claims).map_err(Refusal::internal)?;
    token.push_str(&header.0);
    token.push('.');
    URL_SAFE_NO_PAD.encode_string(payload, &mut token);
    let signature = key.sign(token.as_bytes())?;
    token.push('.');
    URL_SAFE_NO_PAD.encode_string(signature, &mut token);
    Ok(token)
}

pub fn sign_with_secret(secret: &[u8], claims: &impl Serialize) -> Result<String> {
    let key = EncodingKey::from_secret(secret).map_err(Refusal::internal)?;
    jsonwebtoken::encode(&Header::new(Algorithm::HS256), claims, &key).map_err(Refusal::internal)
}

/// A JWT that has been taken apart and not yet verified.
pub struct Unverified<'a> {
    pub alg: SigningAlg,
    pub header: Object,
    payload: Vec<u8>,
    text: &'a str,
    message: &'a str,
    signature: &'a str,
}

impl<'a> Unverified<'a> {
    pub fn parse(token: &'a str) -> Result<Self> {
        let (message, signature) = token.rsplit_once('.').ok_or(&JWT_MALFORMED)?;
        let (header, payload) = message.split_once('.').ok_or(&JWT_MALFORMED)?;
        let header: Object = from_base64url(header)
            .and_then(|json| serde_json::from_slice(&json).ok())
            .ok_or(&JWT_MALFORMED)?;
        let named = header.get("alg").unwrap_or(&Value::Null);
        let alg =
            serde::Deserialize::deserialize(named).map_err(|_| JWT_ALGORITHM_UNSUPPORTED.received(named))?;
        JWT_CRITICAL_HEADER.require(!header.contains_key("crit"))?;
        Ok(Self {
            alg,
            header,
            payload: from_base64url(payload).ok_or(&JWT_MALFORMED)?,
            text: token,
            message,
            signature,
        })
    }

    /// Of the whole text, signature included.
    pub fn digest(&self) -> [u8; 32] {
        let mut bytes = [0; 32];
        bytes.copy_from_slice(super::digest::sha256(self.text).as_ref());
        bytes
    }

    pub fn kid(&self) -> Option<&str> {
        self.header.get("kid")?.as_str()
    }

    /// Whether `typ` names this media type, in any case and with or without `application/`.
    pub fn has_type(&self, name: &str) -> bool {
        let typ = self.header.get("typ").and_then(Value::as_str).unwrap_or_default().to_ascii_lowercase();
        typ.strip_prefix("application/").unwrap_or(&typ) == name
    }

    /// The claims, which mean nothing until [`Self::is_signed_by`] holds for a trusted key.
    pub fn claims<T: DeserializeOwned>(&self) -> Result<T> {
        serde_json::from_slice(&self.payload)
            .map_err(|_| JWT_MALFORMED.received("a claim is missing or has the wrong type"))
    }

    pub fn is_signed_by(&self, key: &DecodingKey) -> bool {
        let algorithm = algorithm(self.alg);
        key.family() == algorithm.family()
            && jsonwebtoken::crypto::verify(self.signature, self.message.as_bytes(), key, algorithm)
                .unwrap_or(false)
    }

    /// Like [`Self::is_signed_by`], if the JWK's own `use`, `alg` and curve allow this signature.
    pub fn is_signed_by_jwk(&self, jwk: &Jwk) -> bool {
        let for_signing = matches!(jwk.common.public_key_use, None | Some(PublicKeyUse::Signature));
        let same_alg =
            jwk.common.key_algorithm.as_ref().is_none_or(|alg| alg.to_string() == self.alg.to_string());
        let known_shape = match &jwk.algorithm {
            AlgorithmParameters::EllipticCurve(key) => key.curve == EllipticCurve::P256,
            other => matches!(other, AlgorithmParameters::RSA(_)),
        };
        for_signing
            && same_alg
            && known_shape
            && DecodingKey::from_jwk(jwk).is_ok_and(|key| self.is_signed_by(&key))
    }
}

/// The keys of a JWK Set that are understood; others are skipped (RFC 7517 section 5).
pub fn usable_keys(jwks: &Object) -> Vec<Jwk> {
    let keys = jwks.get("keys").and_then(Value::as_array).into_iter().flatten();
    keys.filter_map(|key| serde_json::from_value(key.clone()).ok()).take(20).collect()
}
