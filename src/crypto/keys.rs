//! The server's private keys: generating, importing, and using them parsed once.

use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::rsa::{OaepPrivateDecryptingKey, PrivateDecryptingKey};
use aws_lc_rs::signature::{
    ECDSA_P256_SHA256_FIXED_SIGNING, EcdsaKeyPair, KeyPair, RSA_PKCS1_SHA256, RSA_PSS_SHA256, RsaEncoding,
    RsaKeyPair,
};
use aws_lc_rs::{agreement, error::Unspecified};
use jsonwebtoken::jwk::{Jwk, ThumbprintHash};
use rsa::pkcs1::DecodeRsaPrivateKey;
use rsa::pkcs8::{DecodePrivateKey, EncodePrivateKey};
use tokio_rustls::rustls::pki_types::PrivateKeyDer;
use tokio_rustls::rustls::pki_types::pem::PemObject;

use super::base64url;
use crate::domain::key::KeyKind;
use crate::domain::refusal::{Refusal, Result};
use crate::domain::{Object, object};

const RSA_BITS: usize = 2048;

/// A new private key as PKCS#8. Finding an RSA key takes a while: call this on the blocking pool.
pub fn generate(kind: KeyKind) -> Result<Vec<u8>> {
    if kind.is_rsa() {
        rsa_to_pkcs8(&rsa::PrivateKey::new(&mut rand::rng(), RSA_BITS).map_err(Refusal::internal)?)
    } else {
        ec_to_pkcs8(&EcdsaKeyPair::generate(&ECDSA_P256_SHA256_FIXED_SIGNING).map_err(Refusal::internal)?)
    }
}

/// A private key that came from outside, as PKCS#8.
pub struct Imported {
    pub pkcs8: Vec<u8>,
    pub is_rsa: bool,
}

/// Reads an unencrypted PKCS#8, PKCS#1 or SEC1 key in PEM.
pub fn import_pem(pem: &str) -> Result<Imported> {
    let lines: Vec<&str> = pem.lines().map(str::trim).filter(|line| !line.is_empty()).collect();
    let der = PrivateKeyDer::from_pem_slice(lines.join("\n").as_bytes()).map_err(|_| {
        Refusal::invalid("The file holds no unencrypted private key in PEM (`BEGIN PRIVATE KEY`, `BEGIN RSA PRIVATE KEY` or `BEGIN EC PRIVATE KEY`).")
    })?;
    import_der(der.secret_der())
}

pub fn import_der(der: &[u8]) -> Result<Imported> {
    if let Some(key) =
        rsa::PrivateKey::from_pkcs8_der(der).ok().or_else(|| rsa::PrivateKey::from_pkcs1_der(der).ok())
    {
        let pkcs8 = rsa_to_pkcs8(&key)?;
        RsaKeyPair::from_pkcs8(&pkcs8)
            .map_err(|_| Refusal::invalid("An RSA key must have 2,048 to 8,192 bits."))?;
        return Ok(Imported { pkcs8, is_rsa: true });
    }
    let key = EcdsaKeyPair::from_private_key_der(&ECDSA_P256_SHA256_FIXED_SIGNING, der).map_err(|_| {
        Refusal::invalid("The key is neither RSA of 2,048 bits or more nor EC on the curve P-256.")
    })?;
    Ok(Imported { pkcs8: ec_to_pkcs8(&key)?, is_rsa: false })
}

fn rsa_to_pkcs8(key: &rsa::PrivateKey) -> Result<Vec<u8>> {
    Ok(key.to_pkcs8_der().map_err(Refusal::internal)?.as_bytes().to_vec())
}

fn ec_to_pkcs8(key: &EcdsaKeyPair) -> Result<Vec<u8>> {
    Ok(key.to_pkcs8v1().map_err(Refusal::internal)?.as_ref().to_vec())
}

pub enum Material {
    RsaSigning(RsaKeyPair, &'static dyn RsaEncoding),
    EcSigning(EcdsaKeyPair),
    RsaDecrypting(OaepPrivateDecryptingKey),
    EcAgreeing(agreement::PrivateKey),
}

pub struct PrivateKey {
    pub material: Material,
    /// The members of the public JWK that describe the key itself.
    pub public: Object,
}

impl PrivateKey {
    pub fn parse(kind: KeyKind, pkcs8: &[u8]) -> Result<Self> {
        let parsed = if kind.is_rsa() { Self::parse_rsa(kind, pkcs8) } else { Self::parse_ec(kind, pkcs8) };
        parsed.map_err(|_| Refusal::invalid(format!("The key is not of the type that {kind} needs.")))
    }

    fn parse_rsa(kind: KeyKind, pkcs8: &[u8]) -> Result<Self, Unspecified> {
        let pair = RsaKeyPair::from_pkcs8(pkcs8)?;
        let public = object! {
            "kty": "RSA",
            "n": base64url(pair.public_key().modulus().big_endian_without_leading_zero()),
            "e": base64url(pair.public_key().exponent().big_endian_without_leading_zero()),
        };
        let material = match kind {
            KeyKind::RsaOaep => Material::RsaDecrypting(OaepPrivateDecryptingKey::new(
                PrivateDecryptingKey::from_pkcs8(pkcs8)?,
            )?),
            KeyKind::Ps256 => Material::RsaSigning(pair, &RSA_PSS_SHA256),
            _ => Material::RsaSigning(pair, &RSA_PKCS1_SHA256),
        };
        Ok(Self { material, public })
    }

    fn parse_ec(kind: KeyKind, pkcs8: &[u8]) -> Result<Self, Unspecified> {
        let pair = EcdsaKeyPair::from_pkcs8(&ECDSA_P256_SHA256_FIXED_SIGNING, pkcs8)?;
        // An uncompressed point: one marker byte, then both coordinates at full width.
        let (x, y) = pair
            .public_key()
            .as_ref()
            .get(1..)
            .and_then(|point| point.split_at_checked(32))
            .ok_or(Unspecified)?;
        let public = object! { "kty": "EC", "crv": "P-256", "x": base64url(x), "y": base64url(y) };
        let material = match kind {
            KeyKind::EcdhEs => Material::EcAgreeing(agreement::PrivateKey::from_private_key_der(
                &agreement::ECDH_P256,
                pkcs8,
            )?),
            _ => Material::EcSigning(pair),
        };
        Ok(Self { material, public })
    }

    pub fn public_jwk(&self) -> Result<Jwk> {
        serde_json::from_value(self.public.clone().into()).map_err(Refusal::internal)
    }

    /// RFC 7638.
    pub fn thumbprint(&self) -> Result<String> {
        self.public_jwk()?.thumbprint(ThumbprintHash::SHA256).map_err(Refusal::internal)
    }

    pub fn sign(&self, message: &[u8]) -> Result<Vec<u8>> {
        let random = SystemRandom::new();
        let signature = match &self.material {
            Material::RsaSigning(pair, padding) => {
                let mut signature = vec![0; pair.public_modulus_len()];
                pair.sign(*padding, &random, message, &mut signature).map(|()| signature)
            }
            Material::EcSigning(pair) => {
                pair.sign(&random, message).map(|signature| signature.as_ref().to_vec())
            }
            Material::RsaDecrypting(_) | Material::EcAgreeing(_) => Err(Unspecified),
        };
        signature.map_err(|_| Refusal::internal("the key could not sign"))
    }
}
