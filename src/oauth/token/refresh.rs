//! The refresh token grant (RFC 6749 section 6), with rotation (RFC 9700 section 4.14.2).

use super::TokenRequest;
use crate::domain::client::Client;
use crate::domain::grant::Revocation;
use crate::domain::refusal::{Result, rules};
use crate::domain::scope::{Scope, selects_token_kind};
use crate::domain::time;
use crate::oauth::issuer::{self, Authorization, Step};
use crate::oauth::{grant_secrets, resource, revoke, scopes};

rules! {
    REFRESH_TOKEN_MALFORMED: InvalidGrant, "The refresh token is not valid.",
        "It is cut short, is another kind of token, or comes from another server.";
    REFRESH_GRANT_GONE: InvalidGrant, "The refresh token is not valid.",
        "Its grant expired or was revoked over a day ago, or its user was removed. The user must sign in again.";
    REFRESH_TOKEN_EXPIRED: InvalidGrant, "The refresh token has expired.",
        "It went unused for too long. `grantor client update {client} --set refresh_token_ttl=SECONDS` lengthens new ones.";
    REFRESH_TOKEN_REPLAYED: InvalidGrant, "The refresh token has been replaced. Its grant is revoked.",
        "Store each new refresh token. If the app does, this one was copied. For slow retries, `grantor client update {client} --set refresh_retry_window=SECONDS`.";
}

pub(super) async fn authorize(request: &TokenRequest<'_>) -> Result<Authorization> {
    let TokenRequest { cx, client, params, key } = *request;
    let (grant_id, presented) = grant_secrets::read_refresh_token(cx, params.require("refresh_token")?)
        .ok_or(&REFRESH_TOKEN_MALFORMED)?;
    let held = cx.db.grant(grant_id).await?.ok_or(&REFRESH_GRANT_GONE)?;
    let grant = &held.grant;
    issuer::check_binding(client, key, grant, grant.terms.bound_key.as_deref())?;
    issuer::check_standing(grant, held.user.as_ref())?;
    if cx.now >= grant.refresh_expires_at {
        return Err(REFRESH_TOKEN_EXPIRED
            .received(format_args!("a token that expired at {}", time::display(grant.refresh_expires_at))));
    }

    let window = client.settings.refresh_retry_window;
    // A later generation than the stored one has a valid MAC only after a restore from a backup.
    let step = if presented >= grant.generation {
        Step::Refresh { presented }
    } else if presented == grant.generation - 1 && window > 0 && cx.now <= grant.rotated_at + window {
        Step::RepeatRefresh
    } else {
        revoke::grant(&cx.acting_as("client", &client.id), &held, Revocation::RefreshTokenReplayed).await?;
        let current =
            format!("generation {}, current since {}", grant.generation, time::display(grant.rotated_at));
        return Err(REFRESH_TOKEN_REPLAYED
            .received(format_args!("generation {presented}"))
            .expected(current));
    };

    let scope = params.get("scope").map_or_else(
        || Ok(grant.scope.clone()),
        |asked| narrowed(client, &Scope::parse(asked)?, &grant.scope),
    )?;
    let resources = resource::narrowed(client, params, &grant.terms.resources)?;
    Ok(Authorization { scope, resources, ..Authorization::of(held.grant, held.user, step) })
}

/// Naming only a kind of token keeps all that the grant allows.
fn narrowed(client: &Client, asked: &Scope, granted: &Scope) -> Result<Scope> {
    let kinds = asked.filter(selects_token_kind);
    let rest = asked.beyond(&kinds);
    scopes::check_within(
        &kinds,
        if client.settings.refresh_selects_token_kind { &client.settings.scope } else { granted },
    )?;
    scopes::check_within(&rest, granted)?;
    Ok(if rest.is_empty() { granted.filter(|name| !selects_token_kind(name)) } else { rest }.union(&kinds))
}
