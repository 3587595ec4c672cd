//! A user's sign-in in one browser, and how the user proved who they are (RFC 8176).

use serde::{Deserialize, Serialize};

use super::time::Timestamp;

/// The `acr` of a sign-in with one factor.
pub const ACR_SINGLE_FACTOR: &str = "urn:grantor:acr:basic";
/// The `acr` of a sign-in with two factors.
pub const ACR_MULTI_FACTOR: &str = "urn:grantor:acr:mfa";

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Authentication {
    /// The `auth_time` claim.
    pub at: Timestamp,
    /// The `amr` claim.
    pub methods: Vec<String>,
}

/// What a user can show besides a password.
#[derive(Clone, Copy)]
pub enum Factor {
    /// From an authenticator app, or a recovery code.
    Code,
    /// `synced` if its key can leave the device, by the authenticator's own account.
    Passkey { synced: bool },
}

impl Factor {
    fn method(self) -> &'static str {
        match self {
            Self::Code => "otp",
            Self::Passkey { synced: true } => "swk",
            Self::Passkey { synced: false } => "hwk",
        }
    }
}

impl Authentication {
    pub fn by_password(at: Timestamp) -> Self {
        Self { at, methods: vec!["pwd".into()] }
    }

    /// A passkey that the user unlocked with a PIN or a fingerprint is two factors by itself.
    pub fn by_passkey(at: Timestamp, passkey: Factor) -> Self {
        Self { at, methods: Vec::new() }.and(passkey)
    }

    /// Keeps the time, so that a step-up does not pass an old password check off as a new one.
    pub fn and(mut self, factor: Factor) -> Self {
        if !self.is_multi_factor() {
            self.methods.extend([factor.method().into(), "mfa".into()]);
        }
        self
    }

    pub fn is_multi_factor(&self) -> bool {
        self.methods.iter().any(|method| method == "mfa")
    }

    pub fn acr(&self) -> &'static str {
        if self.is_multi_factor() { ACR_MULTI_FACTOR } else { ACR_SINGLE_FACTOR }
    }
}

#[derive(Clone, Debug)]
pub struct Session {
    /// The `sid` claim. It is no secret: the cookie is a separate value.
    pub id: String,
    pub user_id: String,
    pub user_epoch: i64,
    pub authentication: Authentication,
    pub user_agent: String,
    pub address: String,
    pub created_at: Timestamp,
    pub expires_at: Timestamp,
}
