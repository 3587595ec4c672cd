//! A request that a program sends, as far as the protocol cares.

use super::params::Params;

pub struct ProtocolRequest {
    pub method: String,
    /// The route that was called, such as `/token`.
    pub route: String,
    pub params: Params,
    /// The `Authorization` header.
    pub authorization: Option<String>,
    /// Every `DPoP` header.
    pub dpop: Vec<String>,
}

impl ProtocolRequest {
    /// What follows the scheme in the `Authorization` header, if the scheme is this one.
    pub fn credentials(&self, scheme: &str) -> Option<&str> {
        let (given, credentials) = self.authorization.as_deref()?.trim().split_once(' ')?;
        given.eq_ignore_ascii_case(scheme).then(|| credentials.trim())
    }
}
