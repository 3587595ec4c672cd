//! A client's settings, under their RFC 7591 and OpenID registration names where one exists.
//!
//! The whole struct is stored as JSON, so a changed default never alters an existing client.

use serde::{Deserialize, Serialize};

use super::{GrantType, Profile, ResponseType};
use crate::domain::Object;
use crate::domain::key::SigningAlg;
use crate::domain::scope::Scope;
use crate::domain::time::Seconds;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, strum::Display, strum::VariantArray)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum AuthMethod {
    ClientSecretBasic,
    ClientSecretPost,
    PrivateKeyJwt,
    None,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, strum::Display)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum AccessTokenFormat {
    /// RFC 9068.
    Jwt,
    Opaque,
    /// A JWT with times in milliseconds and the issuer's host as `iss`.
    JwtMilliseconds,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum SubjectType {
    Public,
    Pairwise,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct ClientSettings {
    pub profile: Option<Profile>,

    pub client_name: Option<String>,
    pub client_uri: Option<String>,
    pub logo_uri: Option<String>,
    pub policy_uri: Option<String>,
    pub tos_uri: Option<String>,
    pub contacts: Vec<String>,
    pub application_type: Option<String>,
    pub initiate_login_uri: Option<String>,
    pub software_id: Option<String>,
    pub software_version: Option<String>,

    pub token_endpoint_auth_method: AuthMethod,
    pub token_endpoint_auth_signing_alg: Option<SigningAlg>,
    pub jwks: Option<Object>,
    pub jwks_uri: Option<String>,

    pub grant_types: Vec<GrantType>,
    /// Empty means every type that the grants allow.
    pub response_types: Vec<ResponseType>,
    pub redirect_uris: Vec<String>,
    pub scope: Scope,
    /// What the client may name in `resource` or `audience`.
    pub resources: Vec<String>,

    /// Unset means: required of a public client.
    pub require_pkce: Option<bool>,
    pub require_pushed_authorization_requests: bool,
    pub require_signed_request_object: bool,
    pub request_object_signing_alg: Option<SigningAlg>,
    pub request_uris: Vec<String>,
    pub dpop_bound_access_tokens: bool,
    pub default_max_age: Option<Seconds>,
    pub default_acr_values: Vec<String>,
    pub require_mfa: bool,
    pub skip_consent: bool,
    pub consent_per_scope: bool,

    pub subject_type: SubjectType,
    pub sector_identifier_uri: Option<String>,
    pub id_token_signed_response_alg: Option<SigningAlg>,
    pub id_token_ttl: Option<Seconds>,
    /// Whether the claims that scopes release are in the ID token as well as in UserInfo.
    pub id_token_user_claims: bool,
    pub userinfo_signed_response_alg: Option<SigningAlg>,

    pub access_token_format: AccessTokenFormat,
    pub access_token_signed_response_alg: Option<SigningAlg>,
    pub access_token_typ: String,
    pub access_token_ttl: Option<Seconds>,
    /// Whether the scope `jwt` gives a token signed with a secret that the client shares.
    pub shared_secret_jwt: bool,

    pub refresh_token_ttl: Option<Seconds>,
    pub refresh_token_rotation: bool,
    pub refresh_retry_window: Seconds,
    /// Whether a refresh may ask for `jwt` or `permanent` though the grant did not.
    pub refresh_selects_token_kind: bool,

    pub introspect_any: bool,
    /// The clients whose tokens this one accepts.
    pub trusted_clients: Vec<String>,

    pub post_logout_redirect_uris: Vec<String>,
    /// Whether a sign-out may also return to one of `redirect_uris`.
    pub logout_to_redirect_uris: bool,
    /// Whether a sign-out that names this client needs neither an ID token nor a confirmation.
    pub skip_logout_confirmation: bool,
    pub backchannel_logout_uri: Option<String>,
    pub backchannel_logout_session_required: bool,
    pub frontchannel_logout_uri: Option<String>,
    pub frontchannel_logout_session_required: bool,
}

impl Default for ClientSettings {
    fn default() -> Self {
        Self {
            profile: None,
            client_name: None,
            client_uri: None,
            logo_uri: None,
            policy_uri: None,
            tos_uri: None,
            contacts: Vec::new(),
            application_type: None,
            initiate_login_uri: None,
            software_id: None,
            software_version: None,
            token_endpoint_auth_method: AuthMethod::ClientSecretBasic,
            token_endpoint_auth_signing_alg: None,
            jwks: None,
            jwks_uri: None,
            grant_types: vec![GrantType::AuthorizationCode, GrantType::RefreshToken],
            response_types: Vec::new(),
            redirect_uris: Vec::new(),
            scope: ["openid", "profile", "email", "offline_access"].into_iter().collect(),
            resources: Vec::new(),
            require_pkce: None,
            require_pushed_authorization_requests: false,
            require_signed_request_object: false,
            request_object_signing_alg: None,
            request_uris: Vec::new(),
            dpop_bound_access_tokens: false,
            default_max_age: None,
            default_acr_values: Vec::new(),
            require_mfa: false,
            skip_consent: false,
            consent_per_scope: false,
            subject_type: SubjectType::Public,
            sector_identifier_uri: None,
            id_token_signed_response_alg: None,
            id_token_ttl: None,
            id_token_user_claims: true,
            userinfo_signed_response_alg: None,
            access_token_format: AccessTokenFormat::Jwt,
            access_token_signed_response_alg: None,
            access_token_typ: "at+jwt".into(),
            access_token_ttl: None,
            shared_secret_jwt: false,
            refresh_token_ttl: None,
            refresh_token_rotation: true,
            refresh_retry_window: 30,
            refresh_selects_token_kind: false,
            introspect_any: false,
            trusted_clients: Vec::new(),
            post_logout_redirect_uris: Vec::new(),
            logout_to_redirect_uris: false,
            skip_logout_confirmation: false,
            backchannel_logout_uri: None,
            backchannel_logout_session_required: false,
            frontchannel_logout_uri: None,
            frontchannel_logout_session_required: false,
        }
    }
}

impl ClientSettings {
    pub fn is_public(&self) -> bool {
        self.token_endpoint_auth_method == AuthMethod::None
    }

    pub fn uses_secret(&self) -> bool {
        matches!(
            self.token_endpoint_auth_method,
            AuthMethod::ClientSecretBasic | AuthMethod::ClientSecretPost
        )
    }

    pub fn has_keys(&self) -> bool {
        self.jwks.is_some() || self.jwks_uri.is_some()
    }

    pub fn requires_pkce(&self) -> bool {
        self.require_pkce.unwrap_or(self.is_public())
    }

    pub fn allows(&self, response_type: ResponseType) -> bool {
        response_type.grants().all(|grant| self.grant_types.contains(&grant))
            && (self.response_types.is_empty() || self.response_types.contains(&response_type))
    }

    /// Whether a user has the same `sub` under both. A client that holds a refresh token must not
    /// be able to change that, or it could learn its user's `sub` in any sector.
    pub fn names_users_like(&self, other: &Self) -> bool {
        let naming =
            |settings: &Self| (settings.subject_type == SubjectType::Pairwise).then(|| settings.sector());
        naming(self) == naming(other)
    }

    /// The host that pairwise subjects are computed for (OpenID Connect Core section 8.1).
    pub fn sector(&self) -> Option<String> {
        let uri = self.sector_identifier_uri.as_ref().or(self.redirect_uris.first())?;
        let url = url::Url::parse(uri).ok().filter(crate::domain::uri::is_web)?;
        // Unrelated native apps all redirect to loopback, so that host names no sector.
        let names_a_party = self.sector_identifier_uri.is_some() || !crate::domain::uri::is_loopback(&url);
        url.host_str().filter(|_| names_a_party).map(str::to_owned)
    }
}
