//! Decryption of compact JWEs (RFC 7516, with RFC 7518 sections 4.3, 4.6, 5.2 and 5.3).
//!
//! This only composes aws-lc primitives. The JOSE crates that cover both RSA-OAEP and direct
//! ECDH-ES link OpenSSL.

use aws_lc_rs::aead::{self, Aad, LessSafeKey, Nonce, UnboundKey};
use aws_lc_rs::cipher::{self, DecryptionContext, PaddedBlockDecryptingKey, UnboundCipherKey};
use aws_lc_rs::kdf::{SskdfDigestAlgorithmId, get_sskdf_digest_algorithm, sskdf_digest};
use aws_lc_rs::key_wrap::{self, AesKek, KeyWrap};
use aws_lc_rs::rsa::{OAEP_SHA1_MGF1SHA1, OAEP_SHA256_MGF1SHA256, OaepPrivateDecryptingKey};
use aws_lc_rs::{agreement, hmac, iv::FixedLength};
use serde::Deserialize;
use serde_json::Value;

use super::keys::{Material, PrivateKey};
use super::{digest, from_base64url, random};
use crate::domain::refusal::{Result, rules};

pub const KEY_ALGORITHMS: &[&str] =
    &["RSA-OAEP", "RSA-OAEP-256", "ECDH-ES", "ECDH-ES+A128KW", "ECDH-ES+A256KW"];
pub const CONTENT_ALGORITHMS: &[&str] = &["A128GCM", "A256GCM", "A128CBC-HS256", "A256CBC-HS512"];

rules! {
    JWE_MALFORMED: InvalidRequestObject, "The encrypted JWT is malformed.",
        "Send a compact JWE of five base64url parts, with `alg` and `enc` and without `zip` or `crit`.";
    JWE_ALGORITHM_UNSUPPORTED: InvalidRequestObject, "The encryption algorithm is not supported.",
        "Use an `alg` and an `enc` that the discovery document lists.";
}

#[derive(Deserialize)]
struct Header {
    alg: String,
    enc: String,
    kid: Option<String>,
    epk: Option<Value>,
    apu: Option<String>,
    apv: Option<String>,
    zip: Option<Value>,
    crit: Option<Value>,
}

pub struct Encrypted<'a> {
    header: Header,
    protected: &'a str,
    wrapped_key: Vec<u8>,
    iv: Vec<u8>,
    ciphertext: Vec<u8>,
    tag: Vec<u8>,
}

pub fn is_encrypted(token: &str) -> bool {
    token.split('.').count() == 5
}

impl<'a> Encrypted<'a> {
    pub fn parse(token: &'a str) -> Result<Self> {
        let parts: Option<Vec<Vec<u8>>> = token.split('.').map(from_base64url).collect();
        let [header, wrapped_key, iv, ciphertext, tag] =
            parts.and_then(|parts| <[_; 5]>::try_from(parts).ok()).ok_or(&JWE_MALFORMED)?;
        let header: Header = serde_json::from_slice(&header).map_err(|_| &JWE_MALFORMED)?;
        JWE_MALFORMED.require(header.zip.is_none() && header.crit.is_none())?;
        if !KEY_ALGORITHMS.contains(&&*header.alg) || !CONTENT_ALGORITHMS.contains(&&*header.enc) {
            return Err(
                JWE_ALGORITHM_UNSUPPORTED.received(format_args!("{} with {}", header.alg, header.enc))
            );
        }
        Ok(Self {
            header,
            protected: token.split('.').next().unwrap_or_default(),
            wrapped_key,
            iv,
            ciphertext,
            tag,
        })
    }

    pub fn kid(&self) -> Option<&str> {
        self.header.kid.as_deref()
    }

    /// Every failure looks the same, so that the reply is no oracle.
    pub fn decrypt(&self, key: &PrivateKey) -> Option<Vec<u8>> {
        let content_key = match &key.material {
            Material::RsaDecrypting(key) if self.header.alg.starts_with("RSA") => self.unwrap_rsa(key),
            Material::EcAgreeing(key) if self.header.alg.starts_with("ECDH") => self.agree(key),
            _ => return None,
        };
        // Carrying on with a random key hides which step failed (RFC 7516 section 11.5).
        let length = self.content_key_length();
        let content_key = content_key
            .filter(|key| key.len() == length)
            .unwrap_or_else(|| random::bytes::<64>()[..length].to_vec());
        match &*self.header.enc {
            "A128GCM" => self.open_gcm(&aead::AES_128_GCM, &content_key),
            "A256GCM" => self.open_gcm(&aead::AES_256_GCM, &content_key),
            "A128CBC-HS256" => self.open_cbc(&cipher::AES_128, hmac::HMAC_SHA256, &content_key),
            _ => self.open_cbc(&cipher::AES_256, hmac::HMAC_SHA512, &content_key),
        }
    }

    fn content_key_length(&self) -> usize {
        match &*self.header.enc {
            "A128GCM" => 16,
            "A256CBC-HS512" => 64,
            _ => 32,
        }
    }

    fn unwrap_rsa(&self, key: &OaepPrivateDecryptingKey) -> Option<Vec<u8>> {
        let padding =
            if self.header.alg == "RSA-OAEP" { &OAEP_SHA1_MGF1SHA1 } else { &OAEP_SHA256_MGF1SHA256 };
        let mut output = vec![0; key.min_output_size()];
        Some(key.decrypt(padding, &self.wrapped_key, &mut output, None).ok()?.to_vec())
    }

    fn agree(&self, key: &agreement::PrivateKey) -> Option<Vec<u8>> {
        let (cipher, length) = match &*self.header.alg {
            "ECDH-ES+A128KW" => (&key_wrap::AES_128, 16),
            "ECDH-ES+A256KW" => (&key_wrap::AES_256, 32),
            _ if self.wrapped_key.is_empty() => {
                return self.derive(key, &self.header.enc, self.content_key_length());
            }
            _ => return None,
        };
        let wrapping = AesKek::new(cipher, &self.derive(key, &self.header.alg, length)?).ok()?;
        let mut output = vec![0; self.content_key_length()];
        (self.wrapped_key.len() == output.len() + 8).then_some(())?;
        Some(wrapping.unwrap(&self.wrapped_key, &mut output).ok()?.to_vec())
    }

    /// The Concat KDF. `agree` refuses a point that is not on the curve.
    fn derive(&self, key: &agreement::PrivateKey, algorithm: &str, length: usize) -> Option<Vec<u8>> {
        let sender = self.header.epk.as_ref().filter(|jwk| jwk["kty"] == "EC" && jwk["crv"] == "P-256")?;
        let point = [vec![4], from_base64url(sender["x"].as_str()?)?, from_base64url(sender["y"].as_str()?)?]
            .concat();
        let party = |value: &Option<String>| from_base64url(value.as_deref().unwrap_or_default());
        let mut info = Vec::new();
        for field in [algorithm.as_bytes(), &party(&self.header.apu)?, &party(&self.header.apv)?] {
            info.extend((field.len() as u32).to_be_bytes());
            info.extend(field);
        }
        info.extend((length as u32 * 8).to_be_bytes());
        let sha256 = get_sskdf_digest_algorithm(SskdfDigestAlgorithmId::Sha256)?;
        let mut output = vec![0; length];
        let sender = agreement::UnparsedPublicKey::new(&agreement::ECDH_P256, point);
        agreement::agree(key, sender, (), |shared| {
            sskdf_digest(sha256, shared, &info, &mut output).map_err(drop)
        })
        .ok()?;
        Some(output)
    }

    fn open_gcm(&self, algorithm: &'static aead::Algorithm, key: &[u8]) -> Option<Vec<u8>> {
        (self.tag.len() == algorithm.tag_len()).then_some(())?;
        let key = LessSafeKey::new(UnboundKey::new(algorithm, key).ok()?);
        let nonce = Nonce::try_assume_unique_for_key(&self.iv).ok()?;
        let mut body = [&self.ciphertext[..], &self.tag].concat();
        Some(key.open_in_place(nonce, Aad::from(self.protected), &mut body).ok()?.to_vec())
    }

    fn open_cbc(&self, aes: &'static cipher::Algorithm, mac: hmac::Algorithm, key: &[u8]) -> Option<Vec<u8>> {
        let (mac_key, cipher_key) = key.split_at(key.len() / 2);
        let protected_bits = (self.protected.len() as u64 * 8).to_be_bytes();
        let covered = [self.protected.as_bytes(), &self.iv, &self.ciphertext, &protected_bits].concat();
        let expected = hmac::sign(&hmac::Key::new(mac, mac_key), &covered);
        digest::equal(&expected.as_ref()[..mac_key.len()], &self.tag).then_some(())?;
        let key = PaddedBlockDecryptingKey::cbc_pkcs7(UnboundCipherKey::new(aes, cipher_key).ok()?).ok()?;
        let iv = DecryptionContext::Iv128(FixedLength::try_from(&self.iv[..]).ok()?);
        Some(key.decrypt(&mut self.ciphertext.clone(), iv).ok()?.to_vec())
    }
}
