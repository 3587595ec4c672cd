//! The parameters of an authorization request (OpenID Connect Core sections 3.1.2.1, 3.2.2.1 and 3.3.2.1).

use super::{Prompt, Reply, ResponseMode, ValidatedRequest, claims_parameter};
use crate::crypto::from_base64url;
use crate::domain::client::{Client, Profile, ResponseType};
use crate::domain::grant::Terms;
use crate::domain::refusal::{Result, rules};
use crate::domain::scope::{OFFLINE_ACCESS, OPENID};
use crate::domain::session::{ACR_MULTI_FACTOR, ACR_SINGLE_FACTOR};
use crate::domain::time::Seconds;
use crate::oauth::params::Params;
use crate::oauth::{id_token_hint, pkce, resource, scopes};
use crate::services::Context;

const LONGEST_VALUE: usize = 4096;

rules! {
    VALUE_TOO_LONG: InvalidRequest, "A parameter is longer than 4 KiB.", "Keep the app's state in the app, and send a reference to it.";
    RESPONSE_TYPE_UNSUPPORTED: UnsupportedResponseType, "The `response_type` is not supported.",
        "Use one of the discovery document's `response_types_supported`; `code` is the safe one, and the only one of the fapi2 profile.";
    RESPONSE_TYPE_NOT_ALLOWED: UnauthorizedClient, "The client may not use that `response_type`.",
        "`code` needs the grant authorization_code, `token` and `id_token` need implicit: `grantor client update {client} --add-grant GRANT`.";
    RESPONSE_MODE_UNSUPPORTED: InvalidRequest, "The `response_mode` is not supported, or would put a token into the query.",
        "Use `fragment` or `form_post`, or `query` with the response type `code`.";
    ID_TOKEN_NEEDS_OPENID: InvalidRequest, "An ID token needs the scope `openid`.", "Add `openid` to the scope.";
    ID_TOKEN_NEEDS_NONCE: InvalidRequest, "An ID token that travels through the browser needs a `nonce`.", "Send a random `nonce`, and check it in the token.";
    PROMPT_INVALID: InvalidRequest, "The `prompt` has an unknown value, or `none` beside another.",
        "Use `none` alone, or any of `login`, `consent` and `select_account`.";
    MAX_AGE_INVALID: InvalidRequest, "The `max_age` is not a whole number of seconds.", "Send 0 or more.";
    DPOP_THUMBPRINT_MALFORMED: InvalidRequest, "The `dpop_jkt` is not a SHA-256 thumbprint.", "Send the key's RFC 7638 thumbprint in base64url.";
    REGISTRATION_PARAMETER: RegistrationNotSupported, "The `registration` parameter is not supported.", "Register the client beforehand.";
    ACR_UNAVAILABLE: UnmetAuthenticationRequirements, "None of the essential `acr` values is supported.",
        "Ask for one of the discovery document's `acr_values_supported`.";
}

pub fn bounded(params: &Params, name: &str) -> Result<Option<String>> {
    match params.get(name) {
        Some(value) if value.len() > LONGEST_VALUE => Err(VALUE_TOO_LONG
            .saying(format!("The parameter `{name}` is longer than 4 KiB."))
            .received(format_args!("{} bytes", value.len()))),
        value => Ok(value.map(str::to_owned)),
    }
}

pub(super) async fn read(
    cx: &Context,
    client: &Client,
    params: &Params,
    reply: Reply,
) -> Result<ValidatedRequest> {
    bounded(params, "state")?;
    REGISTRATION_PARAMETER.require(params.get("registration").is_none())?;
    let response_type = response_type(cx, client, params)?;
    if let Some(mode) =
        params.get("response_mode").filter(|mode| mode.parse::<ResponseMode>().ok() != Some(reply.mode))
    {
        return Err(RESPONSE_MODE_UNSUPPORTED.received(mode));
    }

    // With no code there is no refresh token to keep offline (section 11).
    let scope =
        scopes::requested(client, params)?.filter(|name| response_type.code || name != OFFLINE_ACCESS);
    let nonce = bounded(params, "nonce")?;
    if response_type.id_token {
        ID_TOKEN_NEEDS_OPENID.require(scope.contains(OPENID))?;
        ID_TOKEN_NEEDS_NONCE.require(nonce.is_some())?;
    }
    let bound_key = params.owned("dpop_jkt");
    DPOP_THUMBPRINT_MALFORMED.require(
        bound_key.as_deref().is_none_or(|jkt| from_base64url(jkt).is_some_and(|bytes| bytes.len() == 32)),
    )?;

    let asked = claims_parameter::read(client, params.get("claims").filter(|_| scope.contains(OPENID)))?;
    let subject = match params.get("id_token_hint") {
        Some(token) => Some(id_token_hint::verify(cx, token, Some(&client.id)).await?.sub),
        None => asked.subject.clone(),
    };
    Ok(ValidatedRequest {
        client_id: client.id.clone(),
        reply,
        challenge: if response_type.code { pkce::challenge(client, params)? } else { None },
        wants_multi_factor: wants_multi_factor(client, params, &asked)?,
        terms: Terms {
            resources: resource::requested(client, params)?,
            claims: asked.claims,
            ..Terms::default()
        },
        bound_key,
        scope,
        login_hint: params.get("login_hint").filter(|hint| hint.len() <= 254).map(str::to_owned),
        pushed_digest: None,
        response_type,
        nonce,
        prompt: prompt(params)?,
        max_age: max_age(params)?.or(client.settings.default_max_age),
        subject,
    })
}

fn response_type(cx: &Context, client: &Client, params: &Params) -> Result<ResponseType> {
    let text = params.require("response_type")?;
    let supported = |asked: &ResponseType| {
        asked.grants().all(|grant| cx.settings.tokens.offers(grant))
            && !(asked.is_implicit() && client.has_profile(Profile::Fapi2))
    };
    let response_type =
        text.parse().ok().filter(supported).ok_or_else(|| RESPONSE_TYPE_UNSUPPORTED.received(text))?;
    check_allowed(client, response_type).map(|()| response_type)
}

pub(super) fn check_allowed(client: &Client, response_type: ResponseType) -> Result<()> {
    if client.settings.allows(response_type) {
        Ok(())
    } else {
        Err(RESPONSE_TYPE_NOT_ALLOWED.received(response_type))
    }
}

fn prompt(params: &Params) -> Result<Prompt> {
    let text = params.get("prompt").unwrap_or_default();
    let mut prompt = Prompt::default();
    for word in text.split_ascii_whitespace() {
        match word {
            "none" if text.trim() == "none" => prompt.none = true,
            // A browser holds one account, so choosing another means signing in.
            "login" | "select_account" => prompt.login = true,
            "consent" => prompt.consent = true,
            _ => return Err(PROMPT_INVALID.received(text)),
        }
    }
    Ok(prompt)
}

fn max_age(params: &Params) -> Result<Option<Seconds>> {
    let parse = |text: &str| {
        text.parse()
            .ok()
            .filter(|seconds: &Seconds| *seconds >= 0)
            .ok_or_else(|| MAX_AGE_INVALID.received(text))
    };
    params.get("max_age").map(parse).transpose()
}

/// A second factor is asked for when no weaker level that the client names would do.
fn wants_multi_factor(client: &Client, params: &Params, asked: &claims_parameter::Asked) -> Result<bool> {
    let values: Vec<&str> = match params.get("acr_values") {
        _ if !asked.acr_values.is_empty() => asked.acr_values.iter().map(String::as_str).collect(),
        Some(text) => text.split(' ').collect(),
        None => client.settings.default_acr_values.iter().map(String::as_str).collect(),
    };
    let (single, multi) = (values.contains(&ACR_SINGLE_FACTOR), values.contains(&ACR_MULTI_FACTOR));
    if asked.acr_essential && !asked.acr_values.is_empty() && !single && !multi {
        return Err(ACR_UNAVAILABLE.received(values.join(" ")));
    }
    Ok(multi && !single)
}
