//! Keys of the test's own, and verifying what the server signs.

use std::sync::LazyLock;

use aws_lc_rs::encoding::AsDer;
use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::rsa::KeySize;
use aws_lc_rs::signature::{
    ECDSA_P256_SHA256_FIXED_SIGNING, EcdsaKeyPair, KeyPair, RSA_PKCS1_SHA256, RSA_PSS_SHA256, RsaKeyPair,
};
use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD};
use jsonwebtoken::jwk::JwkSet;
use jsonwebtoken::{DecodingKey, Validation};
use serde_json::{Value, json};

use super::{Grantor, ISSUER};

/// `base` with the members of `changes`; null removes one.
pub fn merged(mut base: Value, changes: Value) -> Value {
    let members = base.as_object_mut().unwrap();
    members.extend(changes.as_object().unwrap().clone());
    members.retain(|_, value| !value.is_null());
    base
}

pub fn base64url(bytes: impl AsRef<[u8]>) -> String {
    URL_SAFE_NO_PAD.encode(bytes)
}

/// SHA-256 in base64url.
pub fn digest(text: &str) -> String {
    base64url(aws_lc_rs::digest::digest(&aws_lc_rs::digest::SHA256, text.as_bytes()))
}

pub fn pem(label: &str, der: &[u8]) -> String {
    let lines: Vec<String> = der.chunks(48).map(|chunk| STANDARD.encode(chunk)).collect();
    format!("-----BEGIN {label}-----\n{}\n-----END {label}-----\n", lines.join("\n"))
}

pub(super) fn shared_rsa_keys() -> &'static [(&'static str, String); 3] {
    static KEYS: LazyLock<[(&str, String); 3]> =
        LazyLock::new(|| ["RS256", "PS256", "RSA-OAEP"].map(|alg| (alg, Signer::new("RS256").pem())));
    &KEYS
}

/// A JWT's header (0) or payload (1), unverified.
pub fn part_of(jwt: &str, index: usize) -> Value {
    serde_json::from_slice(&URL_SAFE_NO_PAD.decode(jwt.split('.').nth(index).unwrap()).unwrap()).unwrap()
}

pub(super) fn verify(jwks: &Value, jwt: &str) -> Value {
    let header = jsonwebtoken::decode_header(jwt).unwrap();
    let jwks: JwkSet = serde_json::from_value(jwks.clone()).unwrap();
    let key =
        DecodingKey::from_jwk(jwks.find(&header.kid.unwrap()).expect("the kid is not in /jwks")).unwrap();
    let mut signature_only = Validation::new(header.alg);
    signature_only.required_spec_claims.clear();
    (signature_only.validate_exp, signature_only.validate_aud) = (false, false);
    jsonwebtoken::decode(jwt, &key, &signature_only).unwrap().claims
}

enum Pair {
    Ec(EcdsaKeyPair),
    Rsa(RsaKeyPair),
}

/// A client's or another issuer's key.
pub struct Signer {
    alg: &'static str,
    pair: Pair,
}

impl Signer {
    pub fn new(alg: &'static str) -> Self {
        let pair = match alg {
            "ES256" => Pair::Ec(EcdsaKeyPair::generate(&ECDSA_P256_SHA256_FIXED_SIGNING).unwrap()),
            _ => Pair::Rsa(RsaKeyPair::generate(KeySize::Rsa2048).unwrap()),
        };
        Self { alg, pair }
    }

    pub fn pem(&self) -> String {
        match &self.pair {
            Pair::Ec(pair) => pem("PRIVATE KEY", pair.to_pkcs8v1().unwrap().as_ref()),
            Pair::Rsa(pair) => pem("PRIVATE KEY", pair.as_der().unwrap().as_ref()),
        }
    }

    /// Only the members that RFC 7638 hashes, in its order.
    pub fn jwk(&self) -> Value {
        match &self.pair {
            Pair::Ec(pair) => {
                let point = pair.public_key().as_ref();
                json!({ "crv": "P-256", "kty": "EC", "x": base64url(&point[1..33]), "y": base64url(&point[33..]) })
            }
            Pair::Rsa(pair) => {
                json!({ "e": "AQAB", "kty": "RSA", "n": base64url(pair.public_key().modulus().big_endian_without_leading_zero()) })
            }
        }
    }

    pub fn thumbprint(&self) -> String {
        digest(&self.jwk().to_string())
    }

    pub fn jwks(&self) -> Value {
        let mut jwk = self.jwk();
        jwk["kid"] = self.thumbprint().into();
        json!({ "keys": [jwk] })
    }

    pub fn sign(&self, claims: &Value) -> String {
        self.sign_with(json!({ "kid": self.thumbprint() }), claims)
    }

    /// Claims for this server that last a minute, with `changes`; null removes a claim.
    pub fn claims(g: &Grantor, issuer: &str, subject: &str, changes: Value) -> Value {
        let usual = json!({ "iss": issuer, "sub": subject, "aud": ISSUER, "iat": g.now(), "exp": g.now() + 60, "jti": uuid::Uuid::new_v4().to_string() });
        merged(usual, changes)
    }

    /// A DPoP proof for a request to `route`.
    pub fn proof(&self, g: &Grantor, method: &str, route: &str, changes: Value) -> String {
        let usual = json!({ "htm": method, "htu": format!("{ISSUER}{route}"), "iat": g.now(), "jti": uuid::Uuid::new_v4().to_string() });
        self.sign_with(json!({ "typ": "dpop+jwt", "jwk": self.jwk() }), &merged(usual, changes))
    }

    pub fn sign_with(&self, mut header: Value, claims: &Value) -> String {
        header["alg"] = self.alg.into();
        self.sign_text(header.to_string().as_bytes(), claims.to_string().as_bytes())
    }

    /// Neither part need be JSON.
    pub fn sign_text(&self, header: &[u8], claims: &[u8]) -> String {
        let message = format!("{}.{}", base64url(header), base64url(claims));
        let signature = match &self.pair {
            Pair::Ec(pair) => pair.sign(&SystemRandom::new(), message.as_bytes()).unwrap().as_ref().to_vec(),
            Pair::Rsa(pair) => {
                let mut signature = vec![0; pair.public_modulus_len()];
                let padding = if self.alg == "PS256" { &RSA_PSS_SHA256 } else { &RSA_PKCS1_SHA256 };
                pair.sign(padding, &SystemRandom::new(), message.as_bytes(), &mut signature).unwrap();
                signature
            }
        };
        format!("{message}.{}", base64url(signature))
    }
}
