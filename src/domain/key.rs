//! The server's keys and their life cycle: published, then used, then kept for verifying.

use serde::{Deserialize, Serialize};

use super::time::{DAY, HOUR, Seconds, Timestamp};

/// How long a verifier may cache `/jwks`.
pub const JWKS_CACHE: Seconds = 10 * 60;
/// How long a new key is published before it signs. Well above [`JWKS_CACHE`], since some
/// verifiers keep a key set for longer than they are told.
pub const PUBLISH_AHEAD: Seconds = HOUR;
/// The longest lifetime that a token may be given.
pub const LONGEST_TOKEN_TTL: Seconds = 30 * DAY;
/// How long a replaced key stays published: until every token that it signed has expired.
pub const KEEP_AFTER_USE: Seconds = LONGEST_TOKEN_TTL + HOUR;

/// An algorithm that Grantor signs with and accepts from clients.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    strum::Display,
    strum::EnumString,
    strum::VariantArray,
)]
#[strum(serialize_all = "UPPERCASE", ascii_case_insensitive)]
#[serde(rename_all = "UPPERCASE")]
pub enum SigningAlg {
    Rs256,
    Ps256,
    Es256,
}

/// What a key is for. A key serves one purpose only.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    strum::Display,
    strum::EnumString,
    strum::IntoStaticStr,
    strum::VariantArray,
)]
#[strum(ascii_case_insensitive)]
pub enum KeyKind {
    #[strum(serialize = "RS256")]
    Rs256,
    #[strum(serialize = "PS256")]
    Ps256,
    #[strum(serialize = "ES256")]
    Es256,
    #[strum(serialize = "RSA-OAEP")]
    RsaOaep,
    #[strum(serialize = "ECDH-ES")]
    EcdhEs,
}

impl KeyKind {
    pub fn signing_alg(self) -> Option<SigningAlg> {
        match self {
            Self::Rs256 => Some(SigningAlg::Rs256),
            Self::Ps256 => Some(SigningAlg::Ps256),
            Self::Es256 => Some(SigningAlg::Es256),
            Self::RsaOaep | Self::EcdhEs => None,
        }
    }

    pub fn is_rsa(self) -> bool {
        matches!(self, Self::Rs256 | Self::Ps256 | Self::RsaOaep)
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StoredKey {
    pub kid: String,
    pub kind: KeyKind,
    /// PKCS#8, sealed.
    pub sealed: String,
    pub created_at: Timestamp,
    /// From when it is the key of its kind in use; `NEVER` for one that is only published.
    pub active_from: Timestamp,
    /// When its successor takes over, or `NEVER`.
    pub active_until: Timestamp,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::Display)]
#[strum(serialize_all = "snake_case")]
pub enum KeyState {
    /// Published, and not yet in use.
    Pending,
    Active,
    /// Replaced, and published until its tokens have expired.
    Retiring,
    Expired,
}

impl StoredKey {
    pub fn published_until(&self) -> Timestamp {
        self.active_until + KEEP_AFTER_USE
    }

    pub fn state(&self, now: Timestamp) -> KeyState {
        if now >= self.published_until() {
            KeyState::Expired
        } else if now >= self.active_until {
            KeyState::Retiring
        } else if now >= self.active_from {
            KeyState::Active
        } else {
            KeyState::Pending
        }
    }
}
