//! Token introspection (RFC 7662).

use super::access_token::{self, ActiveToken};
use super::client_auth::AuthenticatedClient;
use super::{grant_secrets, issuer, user_claims};
use crate::account::subject;
use crate::domain::refusal::{Refusal, Result, rules};
use crate::domain::{Object, object};
use crate::services::Context;
use crate::store::Held;

rules! {
    pub TOKEN_OF_ANOTHER_CLIENT: UnauthorizedClient, "The token was issued to another client.",
        "Make {client} the token's audience, or run `grantor client update {client} --set introspect_any=true`.";
    REFRESH_TOKEN_NOT_CURRENT: InvalidToken, "The refresh token has expired or has been replaced.", "Use the one from the latest token response.";
}

/// A token's description, or the reason why it is reported as inactive. A fault is neither.
pub type Verdict<T> = Result<T, Refusal>;

fn verdict<T>(outcome: Result<T>) -> Result<Verdict<T>> {
    match outcome {
        Err(fault) if fault.is_transient() => Err(fault),
        verdict => Ok(verdict),
    }
}

/// `token_type_hint` is not needed: a token's form tells its kind.
pub async fn handle(cx: &Context, caller: &AuthenticatedClient, token: &str) -> Result<Verdict<Object>> {
    if let Some((grant_id, generation)) = grant_secrets::read_refresh_token(cx, token) {
        return verdict(describe_refresh_token(cx, caller, grant_id, generation).await);
    }
    match access_token_for(cx, caller, token).await? {
        Ok(token) => describe(cx, token).await.map(Ok),
        Err(reason) => Ok(Err(reason)),
    }
}

/// An access token that is active and that the caller may know about.
pub async fn access_token_for(
    cx: &Context,
    caller: &AuthenticatedClient,
    token: &str,
) -> Result<Verdict<ActiveToken>> {
    verdict(access_token::resolve(cx, token).await.and_then(|token| {
        if token.concerns(caller) {
            Ok(token)
        } else {
            Err(TOKEN_OF_ANOTHER_CLIENT.received(&token.client.id).for_client(&caller.id))
        }
    }))
}

async fn describe(cx: &Context, token: ActiveToken) -> Result<Object> {
    let claims = &token.claims;
    let mut reply = object! {
        "active": true,
        "token_type": if claims.cnf.is_some() { "DPoP" } else { "Bearer" },
        "iss": claims.iss,
        "sub": claims.sub,
        "aud": claims.aud,
        "client_id": claims.client_id,
        "scope": (!claims.scope.is_empty()).then_some(&claims.scope),
        "iat": claims.iat,
        "exp": claims.exp,
        "jti": claims.jti,
        "auth_time": claims.auth_time,
        "acr": claims.acr,
        "cnf": claims.cnf,
        "act": claims.act,
        "username": token.user().filter(|_| claims.scope.contains("profile")).map(|user| &user.username),
    };
    reply.extend(user_claims::entitlements(cx, &claims.client_id, token.user(), &claims.scope).await?);
    Ok(reply)
}

/// With no `aud` and no `token_type`, so that an API cannot take it for an access token.
async fn describe_refresh_token(
    cx: &Context,
    caller: &AuthenticatedClient,
    grant_id: &str,
    generation: i64,
) -> Result<Object> {
    let Held { grant, user } = cx.db.grant(grant_id).await?.ok_or(&REFRESH_TOKEN_NOT_CURRENT)?;
    if grant.client_id != caller.id && !caller.settings.introspect_any {
        return Err(TOKEN_OF_ANOTHER_CLIENT.received(&grant.client_id).for_client(&caller.id));
    }
    issuer::check_standing(&grant, user.as_ref())?;
    REFRESH_TOKEN_NOT_CURRENT.require(generation >= grant.generation && cx.now < grant.refresh_expires_at)?;
    let client = cx.client(&grant.client_id).await?.ok_or(&REFRESH_TOKEN_NOT_CURRENT)?;
    issuer::check_spared(&client, &grant)?;
    Ok(object! {
        "active": true,
        "iss": cx.issuer.as_str(),
        "sub": user.map(|user| subject::for_client(cx, &client, &user.id)),
        "client_id": grant.client_id,
        "scope": (!grant.scope.is_empty()).then_some(&grant.scope),
        "iat": grant.rotated_at,
        "exp": grant.refresh_expires_at,
    })
}
