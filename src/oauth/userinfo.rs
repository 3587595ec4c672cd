//! The UserInfo endpoint (OpenID Connect Core section 5.3).

use super::access_token::ActiveToken;
use super::user_claims;
use crate::domain::refusal::{Result, rules};
use crate::domain::scope::OPENID;
use crate::domain::{Object, claims, object};
use crate::services::Context;

rules! {
    USERINFO_NEEDS_OPENID: InsufficientScope, "UserInfo needs a user's access token with the scope `openid`.",
        "Ask for `openid` in the authorization request. A client's own token has no user.";
}

pub enum UserInfo {
    Plain(Object),
    Signed(String),
}

pub async fn handle(cx: &Context, token: &ActiveToken) -> Result<UserInfo> {
    let (client, scope) = (&token.client, &token.claims.scope);
    let user = token
        .user()
        .filter(|_| scope.contains(OPENID))
        .ok_or_else(|| USERINFO_NEEDS_OPENID.received(scope).for_client(&client.id))?;
    // A token from an exchange rests on another client's grant, and gets none of the claims that this one named.
    let own_grant = token.held.as_ref().map(|held| &held.grant).filter(|grant| grant.client_id == client.id);
    let named = own_grant.map(|grant| &grant.terms.claims.userinfo[..]).unwrap_or_default();

    let mut reply = claims::released(user, scope, named);
    reply.extend(user_claims::entitlements(cx, &client.id, Some(user), scope).await?);
    reply.insert("sub".into(), token.claims.sub.clone().into());
    let Some(alg) = client.settings.userinfo_signed_response_alg else { return Ok(UserInfo::Plain(reply)) };
    reply.extend(object! { "iss": cx.issuer.as_str(), "aud": client.id });
    Ok(UserInfo::Signed(cx.keys().await?.sign(alg, "JWT", &reply, cx.now)?))
}
