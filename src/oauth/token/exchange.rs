//! Token exchange (RFC 8693). The new token is never wider or longer-lived than the subject
//! token, and ends with its grant.

use super::TokenRequest;
use crate::domain::grant::Terms;
use crate::domain::object;
use crate::domain::refusal::{Code, Result, rules};
use crate::domain::scope::{ADMIN, OFFLINE_ACCESS, Scope, selects_token_kind};
use crate::domain::time::NEVER;
use crate::oauth::access_token::{self, ActiveToken};
use crate::oauth::dpop::ProvenKey;
use crate::oauth::issuer::{self, Authorization, Exchange, Step};
use crate::oauth::{resource, scopes};

pub const ACCESS_TOKEN: &str = "urn:ietf:params:oauth:token-type:access_token";
const JWT: &str = "urn:ietf:params:oauth:token-type:jwt";
const LONGEST_CHAIN: usize = 8;

rules! {
    EXCHANGE_TOKEN_TYPE: InvalidRequest, "Only access tokens are taken and issued in an exchange.",
        "Use urn:ietf:params:oauth:token-type:access_token as the type, and send `actor_token_type` only with an `actor_token`.";
    EXCHANGE_NOT_ALLOWED: InvalidRequest, "The subject token was not meant for this client.",
        "Make {client} its audience, or run `grantor client update {client} --set trusted_clients=ID` with the token's client.";
    EXCHANGE_ACTOR_FOREIGN: InvalidRequest, "The actor token was issued to another client.", "Send a token of the client that makes the exchange.";
    EXCHANGE_BOUND_TOKEN: InvalidRequest, "The client's own token is bound to a key, which the request does not prove.",
        "Send a DPoP proof signed by that key.";
    EXCHANGE_CHAIN_TOO_LONG: InvalidRequest, "The chain of actors is too long.", "A token can be delegated 8 times.";
}

pub(super) async fn authorize(request: &TokenRequest<'_>) -> Result<Authorization> {
    let TokenRequest { cx, client, params, .. } = *request;
    EXCHANGE_TOKEN_TYPE
        .require(params.get("requested_token_type").is_none_or(|wanted| wanted == ACCESS_TOKEN))?;
    let subject = presented(request, "subject_token").await?;
    if !client.trusts(&subject.client.id) && !subject.claims.aud.includes(&client.id) {
        return Err(EXCHANGE_NOT_ALLOWED.received(format_args!(
            "a token of {} for {}",
            subject.client.id,
            subject.claims.aud.names().join(", ")
        )));
    }

    let mut act = subject.claims.act.clone();
    if params.get("actor_token").is_some() {
        let actor = presented(request, "actor_token").await?;
        EXCHANGE_ACTOR_FOREIGN.require(actor.client.id == client.id)?;
        EXCHANGE_CHAIN_TOO_LONG
            .require(std::iter::successors(act.as_ref(), |link| link.get("act")).count() < LONGEST_CHAIN)?;
        act = Some(object! { "sub": actor.claims.sub, "act": act }.into());
    } else {
        EXCHANGE_TOKEN_TYPE.require(params.get("actor_token_type").is_none())?;
    }

    let passed_on = |name: &str| !selects_token_kind(name) && name != OFFLINE_ACCESS && name != ADMIN;
    let available = subject.claims.scope.within(&client.settings.scope).filter(passed_on);
    let scope = params.get("scope").map_or_else(|| Ok(available.clone()), Scope::parse)?;
    scopes::check_within(&scope, &available)?;

    let base = match subject.held {
        Some(held) => Authorization::of(held.grant, held.user, Step::Derive),
        None => Authorization::of(
            issuer::new_grant(cx, client, None, scope.clone(), Terms::default()),
            None,
            Step::Begin { refreshable: false },
        ),
    };
    let exchange =
        Exchange { subject: subject.claims.sub, act, not_after: subject.claims.exp.unwrap_or(NEVER) };
    Ok(Authorization {
        scope,
        resources: resource::requested(client, params)?,
        exchange: Some(exchange),
        ..base
    })
}

async fn presented(request: &TokenRequest<'_>, name: &str) -> Result<ActiveToken> {
    let text = request.params.require(name)?;
    EXCHANGE_TOKEN_TYPE
        .require([ACCESS_TOKEN, JWT].contains(&request.params.require(&format!("{name}_type"))?))?;
    let token = access_token::resolve(request.cx, text)
        .await
        .map_err(|refusal| refusal.reported_as(Code::InvalidRequest))?;
    // An API that received a bound token has checked its proof; its holder may not shed the binding.
    let own_binding = token.claims.cnf.as_ref().filter(|_| token.client.id == request.client.id);
    EXCHANGE_BOUND_TOKEN.require(
        own_binding.is_none_or(|bound| request.key.map(ProvenKey::thumbprint) == Some(&bound.jkt)),
    )?;
    Ok(token)
}
