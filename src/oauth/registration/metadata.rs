//! The metadata that a client may choose for itself (RFC 7591 section 2, OpenID Connect
//! Registration section 2).

use serde_json::{Value, json};
use url::Url;

use crate::domain::client::{ClientSettings, GrantType, ResponseType, SubjectType};
use crate::domain::refusal::{Code, Refusal, Result, rules};
use crate::domain::scope::Scope;
use crate::domain::{Object, uri};
use crate::oauth::clients;
use crate::services::Context;

/// Any other member is ignored, so a new setting is the operator's until it is listed here.
const CHOOSABLE: &[&str] = &[
    "application_type",
    "backchannel_logout_session_required",
    "backchannel_logout_uri",
    "client_name",
    "client_uri",
    "contacts",
    "default_acr_values",
    "default_max_age",
    "dpop_bound_access_tokens",
    "frontchannel_logout_session_required",
    "frontchannel_logout_uri",
    "grant_types",
    "id_token_signed_response_alg",
    "initiate_login_uri",
    "jwks",
    "jwks_uri",
    "logo_uri",
    "policy_uri",
    "post_logout_redirect_uris",
    "redirect_uris",
    "request_object_signing_alg",
    "request_uris",
    "require_pushed_authorization_requests",
    "require_signed_request_object",
    "response_types",
    "scope",
    "sector_identifier_uri",
    "software_id",
    "software_version",
    "subject_type",
    "token_endpoint_auth_method",
    "token_endpoint_auth_signing_alg",
    "tos_uri",
    "userinfo_signed_response_alg",
];

/// Ignoring these would send in the clear what the client wanted encrypted.
const UNSUPPORTED: &[&str] = &["id_token_encrypted_response_alg", "userinfo_encrypted_response_alg"];

rules! {
    METADATA_INVALID: InvalidClientMetadata, "The client metadata is not valid.", "Correct the member that the message names.";
    METADATA_GRANT_NOT_OPEN: InvalidClientMetadata, "A client cannot give itself that grant type.",
        "GRANTOR_DYNAMIC_CLIENT_GRANTS lists those that it can. An operator can add others with `grantor client update`.";
    METADATA_REDIRECT_URI: InvalidRedirectUri, "A redirect URI is missing or not safe.",
        "Register https URIs. Loopback http and private schemes are for native apps, and not for the implicit grant of a web app.";
    METADATA_SECTOR_MIXED: InvalidClientMetadata, "Pairwise subjects with both web and private-scheme redirect URIs need `sector_identifier_uri`.",
        "Publish a JSON array of all the redirect URIs, and give its URL.";
    METADATA_SECTOR_DEVICE: InvalidClientMetadata, "A client with the device grant cannot share the pairwise subjects of a host.",
        "Register a separate client for the device grant, with no web redirect URI and no `sector_identifier_uri`.";
    METADATA_SECTOR: InvalidClientMetadata, "The `sector_identifier_uri` does not list every redirect URI.",
        "Serve a JSON array of them there, over https.";
}

/// `base`, with what the client may choose replaced by what it `sent`.
pub async fn read(cx: &Context, base: &ClientSettings, sent: &Object) -> Result<ClientSettings> {
    let as_metadata_error = |refusal: Refusal| {
        if refusal.code == Code::InvalidRequest {
            refusal.reported_as(Code::InvalidClientMetadata)
        } else {
            refusal
        }
    };
    let settings = choose(cx, base, sent).map_err(as_metadata_error)?;
    check_sector(cx, &settings).await.map_err(as_metadata_error)?;
    Ok(settings)
}

fn choose(cx: &Context, base: &ClientSettings, sent: &Object) -> Result<ClientSettings> {
    let given = |name: &str| sent.get(name).filter(|value| !value.is_null() && *value != "").cloned();
    if let Some(name) = UNSUPPORTED.iter().find(|name| given(name).is_some()) {
        return Err(METADATA_INVALID.saying(format!("`{name}` is not supported.")));
    }
    let mut settings = base.clone();
    for name in CHOOSABLE {
        settings.set_json(name, given(name).unwrap_or_default())?;
    }

    let bounds = &cx.settings.clients;
    if given("grant_types").is_none() {
        let types = if settings.response_types.is_empty() {
            &[ResponseType::CODE]
        } else {
            &settings.response_types[..]
        };
        let needed = |grant: &GrantType| types.iter().any(|each| each.grants().any(|own| own == *grant));
        settings.grant_types =
            [GrantType::AuthorizationCode, GrantType::Implicit].into_iter().filter(needed).collect();
    }
    if settings.response_types.is_empty() && settings.grant_types.contains(&GrantType::AuthorizationCode) {
        settings.response_types = vec![ResponseType::CODE];
    }
    if let Some(grant) =
        settings.grant_types.iter().find(|grant| !bounds.dynamic_client_grants.contains(grant))
    {
        return Err(
            METADATA_GRANT_NOT_OPEN.saying(format!("A client cannot give itself the grant type `{grant}`."))
        );
    }
    let open: Scope = bounds.dynamic_client_scopes.iter().map(String::as_str).collect();
    settings.scope = if given("scope").is_some() { settings.scope.within(&open) } else { open };

    settings.check()?;
    check_uris(&settings)?;
    Ok(settings)
}

/// Stricter than for an operator, who may have reasons.
fn check_uris(settings: &ClientSettings) -> Result<()> {
    let implicit = settings.grant_types.contains(&GrantType::Implicit);
    METADATA_REDIRECT_URI.require(
        !settings.redirect_uris.is_empty()
            || !(implicit || settings.grant_types.contains(&GrantType::AuthorizationCode)),
    )?;
    let implicit_web = implicit && settings.application_type.as_deref() != Some("native");
    let is_safe = |url: Url| match url.scheme() {
        "https" => !(implicit_web && url.host_str() == Some("localhost")),
        "http" => !implicit_web && uri::is_loopback(&url),
        _ => !implicit_web,
    };
    if let Some(unsafe_uri) = settings
        .redirect_uris
        .iter()
        .chain(&settings.post_logout_redirect_uris)
        .find(|each| !Url::parse(each).is_ok_and(is_safe))
    {
        return Err(METADATA_REDIRECT_URI
            .saying(format!("The redirect URI `{unsafe_uri}` is not safe for this kind of client.")));
    }
    if let Some((name, _)) = settings.web_uris().find(|(name, value)| {
        ["initiate_login_uri", "sector_identifier_uri"].contains(name) && !value.starts_with("https:")
    }) {
        return Err(METADATA_INVALID.saying(format!("`{name}` must use https.")));
    }
    // OpenID Connect Front-Channel Logout section 2.
    let frame = settings.frontchannel_logout_uri.as_deref().map(uri::origin);
    if frame.is_some_and(|frame| {
        frame.is_none() || !settings.redirect_uris.iter().any(|redirect| uri::origin(redirect) == frame)
    }) {
        return Err(
            METADATA_INVALID.saying("`frontchannel_logout_uri` must have the origin of a redirect URI.")
        );
    }
    Ok(())
}

/// OpenID Connect Registration section 5.
async fn check_sector(cx: &Context, settings: &ClientSettings) -> Result<()> {
    // Only a redirect to the host, or to a URI that the host lists, proves that the client belongs to it.
    let claims_a_host = settings.subject_type == SubjectType::Pairwise && settings.sector().is_some();
    METADATA_SECTOR_DEVICE
        .require(!claims_a_host || !settings.grant_types.contains(&GrantType::DeviceCode))?;
    let Some(url) = &settings.sector_identifier_uri else {
        let is_web = |redirect: &String| Url::parse(redirect).is_ok_and(|url| uri::is_web(&url));
        return METADATA_SECTOR_MIXED.require(!claims_a_host || settings.redirect_uris.iter().all(is_web));
    };
    let listed: Vec<String> = serde_json::from_slice(&clients::fetch_for_visitor(cx, url).await?.body)
        .map_err(|_| &METADATA_SECTOR)?;
    METADATA_SECTOR.require(settings.redirect_uris.iter().all(|redirect| listed.contains(redirect)))
}

pub fn copy_chosen(from: &ClientSettings, to: &mut ClientSettings) -> Result<()> {
    from.members()
        .into_iter()
        .filter(|(name, _)| CHOOSABLE.contains(&&**name))
        .try_for_each(|(name, value)| to.set_json(&name, value))
}

/// The registered values, as a registration response gives them.
pub fn write(settings: &ClientSettings) -> Object {
    let mut members = settings.present_members();
    members.retain(|name, _| CHOOSABLE.contains(&&**name));
    members
        .insert("grant_types".into(), settings.grant_types.iter().map(|grant| grant.wire_name()).collect());
    let allowed: Vec<ResponseType> = ResponseType::all().filter(|each| settings.allows(*each)).collect();
    members.insert("response_types".into(), json!(allowed));
    members.entry("redirect_uris").or_insert(Value::Array(Vec::new()));
    members
}
