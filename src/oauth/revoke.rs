//! Token revocation (RFC 7009).

use super::access_token::{self, ActiveToken};
use super::client_auth::AuthenticatedClient;
use super::grant_secrets;
use super::introspect::TOKEN_OF_ANOTHER_CLIENT;
use crate::domain::grant::Revocation;
use crate::domain::key::LONGEST_TOKEN_TTL;
use crate::domain::refusal::Result;
use crate::domain::time::NEVER;
use crate::services::Context;
use crate::store::{GrantFilter, Held};

/// A refresh token takes its whole grant with it; an access token goes alone. A token that does
/// not count anyway is no error (section 2.2).
pub async fn handle(cx: &Context, caller: &AuthenticatedClient, token: &str) -> Result<()> {
    let not_the_callers = |owner: &str| TOKEN_OF_ANOTHER_CLIENT.received(owner).for_client(&caller.id);
    let cx = &cx.acting_as("client", &caller.id);
    if let Some((grant_id, _)) = grant_secrets::read_refresh_token(cx, token) {
        return match cx.db.grant(grant_id).await? {
            Some(held) if held.grant.client_id == caller.id || caller.settings.introspect_any => {
                grant(cx, &held, Revocation::RevokedByClient).await
            }
            Some(held) => Err(not_the_callers(&held.grant.client_id)),
            None => Ok(()),
        };
    }
    match access_token::resolve(cx, token).await {
        Ok(token) if token.concerns(caller) => access_token(cx, &token).await,
        Ok(token) => Err(not_the_callers(&token.client.id)),
        Err(fault) if fault.is_transient() => Err(fault),
        Err(_) => Ok(()),
    }
}

pub async fn access_token(cx: &Context, token: &ActiveToken) -> Result<()> {
    let tx = cx.begin().await?;
    let id = &token.claims.jti;
    if token.stored {
        tx.db.delete_access_token(id, cx.now + LONGEST_TOKEN_TTL).await?;
    } else {
        tx.db.spend(&access_token::spent_id(id), token.claims.exp.unwrap_or(NEVER), cx.now).await?;
    }
    tx.audit("token.revoked", &token.client.id, id).await?;
    tx.commit().await
}

/// Committed by the time it returns, so a caller may refuse right afterwards.
pub async fn grant(cx: &Context, held: &Held, why: Revocation) -> Result<()> {
    let tx = cx.begin().await?;
    if tx.db.revoke_grants(GrantFilter::One { id: &held.grant.id }, why, cx.now).await? > 0 {
        let action = if matches!(why, Revocation::CodeReplayed | Revocation::RefreshTokenReplayed) {
            "grant.replayed"
        } else {
            "grant.revoked"
        };
        let user = held.user.as_ref().map_or("no user", |user| &user.username);
        tx.audit(action, &held.grant.client_id, &format!("{why}, for {user}")).await?;
    }
    tx.commit().await
}
