//! The one list of protocol endpoints, from which both the routes and discovery are built.

use strum::VariantArray;

use crate::config::Settings;
use crate::config::clients::RegistrationMode;
use crate::domain::client::GrantType;

/// Converts into its name in the discovery document.
#[derive(Clone, Copy, PartialEq, Eq, VariantArray, strum::IntoStaticStr)]
pub enum Endpoint {
    #[strum(serialize = "authorization_endpoint")]
    Authorization,
    #[strum(serialize = "token_endpoint")]
    Token,
    #[strum(serialize = "introspection_endpoint")]
    Introspection,
    #[strum(serialize = "revocation_endpoint")]
    Revocation,
    #[strum(serialize = "jwks_uri")]
    Jwks,
    #[strum(serialize = "userinfo_endpoint")]
    UserInfo,
    #[strum(serialize = "end_session_endpoint")]
    EndSession,
    #[strum(serialize = "pushed_authorization_request_endpoint")]
    PushedRequest,
    #[strum(serialize = "device_authorization_endpoint")]
    DeviceAuthorization,
    #[strum(serialize = "registration_endpoint")]
    Registration,
}

impl Endpoint {
    pub const fn route(self) -> &'static str {
        match self {
            Self::Authorization => "/authorize",
            Self::Token => "/token",
            Self::Introspection => "/token/introspect",
            Self::Revocation => "/token/revoke",
            Self::Jwks => "/jwks",
            Self::UserInfo => "/userinfo",
            Self::EndSession => "/session/end",
            Self::PushedRequest => "/par",
            Self::DeviceAuthorization => "/device/authorize",
            Self::Registration => "/register",
        }
    }

    pub fn offered(settings: &Settings) -> impl Iterator<Item = Self> {
        Self::VARIANTS.iter().copied().filter(|endpoint| match endpoint {
            Self::DeviceAuthorization => settings.tokens.offers(GrantType::DeviceCode),
            Self::Registration => settings.clients.client_registration != RegistrationMode::Off,
            _ => true,
        })
    }
}
