//! Presets of client settings. A provider's profile also admits the client to that provider's routes.

use serde::{Deserialize, Serialize};

use super::GrantType::{AuthorizationCode, ClientCredentials, Implicit, Password, RefreshToken};
use super::{AccessTokenFormat, AuthMethod, ClientSettings};
use crate::domain::key::SigningAlg;
use crate::domain::time::DAY;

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
    strum::VariantNames,
)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum Profile {
    Iokids,
    Idp,
    Spark,
    Keyrock,
    /// The FAPI 2.0 Security Profile, with `private_key_jwt` and DPoP.
    Fapi2,
}

impl Profile {
    /// Applies the preset; the caller's own choices come after it.
    pub fn apply(self, settings: &mut ClientSettings) {
        settings.profile = Some(self);
        match self {
            Self::Iokids => {
                settings.token_endpoint_auth_method = AuthMethod::ClientSecretPost;
                settings.access_token_format = AccessTokenFormat::JwtMilliseconds;
                settings.access_token_signed_response_alg = Some(SigningAlg::Rs256);
                settings.access_token_typ = "jwt".into();
            }
            Self::Idp => {
                settings.grant_types = vec![AuthorizationCode, RefreshToken, Implicit];
                settings.access_token_format = AccessTokenFormat::Opaque;
                settings.require_pkce = Some(false);
                settings.refresh_token_rotation = false;
                settings.consent_per_scope = true;
            }
            Self::Spark => {
                settings.token_endpoint_auth_method = AuthMethod::ClientSecretPost;
                // The token travels in the path of a DELETE request, so it is kept short.
                settings.access_token_format = AccessTokenFormat::Opaque;
                settings.access_token_ttl = Some(DAY);
                settings.id_token_ttl = Some(DAY);
                settings.logout_to_redirect_uris = true;
                settings.skip_logout_confirmation = true;
            }
            Self::Keyrock => {
                settings.grant_types =
                    vec![AuthorizationCode, RefreshToken, ClientCredentials, Implicit, Password];
                settings.access_token_format = AccessTokenFormat::Opaque;
                settings.shared_secret_jwt = true;
                settings.refresh_selects_token_kind = true;
            }
            Self::Fapi2 => {
                settings.token_endpoint_auth_method = AuthMethod::PrivateKeyJwt;
                settings.require_pkce = Some(true);
                settings.require_pushed_authorization_requests = true;
                settings.dpop_bound_access_tokens = true;
                settings.refresh_token_rotation = false;
                settings.id_token_signed_response_alg = Some(SigningAlg::Ps256);
                settings.access_token_signed_response_alg = Some(SigningAlg::Ps256);
            }
        }
    }
}
