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

impl Authentication {
    pub fn by_password(at: Timestamp) -> Self {
        Self { at, methods: vec!["pwd".into()] }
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
