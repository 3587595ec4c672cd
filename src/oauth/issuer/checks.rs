//! What must hold before any token is issued, whichever grant asks.

use super::{Authorization, Step};
use crate::domain::client::Client;
use crate::domain::grant::{Grant, Revocation};
use crate::domain::refusal::{Result, rules};
use crate::domain::session::Authentication;
use crate::domain::time::Timestamp;
use crate::domain::user::User;
use crate::oauth::dpop::ProvenKey;
use crate::oauth::resource;

rules! {
    GRANT_OF_ANOTHER_CLIENT: InvalidGrant, "The code or token was issued to another client.",
        "Use the credentials of the client that made the authorization request.";
    GRANT_REVOKED: InvalidGrant, "The grant has been revoked.",
        "The user must sign in to the app again. `grantor audit` shows who revoked it, and when.";
    GRANT_USER_DISABLED: InvalidGrant, "The grant has been revoked.",
        "The user is disabled. After `grantor user enable NAME` they can sign in again.";
    GRANT_CREDENTIALS_RESET: InvalidGrant, "The grant has been revoked.", "The user's credentials were reset since. They must sign in again.";
    GRANT_BOUND_TO_KEY: InvalidGrant, "The code or refresh token is bound to a key, which the request does not prove.",
        "Send a DPoP proof signed by the key that the grant was started with.";
    GRANT_NEEDS_SECOND_FACTOR: InvalidGrant, "The client accepts only users who signed in with a second factor.",
        "Send the user through the browser, or run `grantor client update {client} --set require_mfa=false`.";
    CLIENT_BEING_REVOKED: TemporarilyUnavailable, "The client's tokens are being revoked. Try again in a moment.",
        "For three seconds after an operator revokes all of a client's tokens, it gets no new ones.";
    DPOP_REQUIRED: InvalidRequest, "This client must send a DPoP proof.",
        "Add the DPoP header, or run `grantor client update {client} --set dpop_bound_access_tokens=false`.";
}

/// Whether a grant and its user still count. It is asked again at every use of a token.
pub fn check_standing(grant: &Grant, user: Option<&User>) -> Result<()> {
    match (user, grant.revoked) {
        (Some(user), _) if user.disabled => Err(GRANT_USER_DISABLED.received(&user.username)),
        (_, Some(why)) => Err(GRANT_REVOKED.received(why)),
        (Some(user), None) if user.epoch != grant.user_epoch => {
            Err(GRANT_CREDENTIALS_RESET.received(&user.username))
        }
        _ => Ok(()),
    }
}

/// Refuses a grant that was stored just after all of its client's were revoked.
pub fn check_spared(client: &Client, grant: &Grant) -> Result<()> {
    if grant.client_id == client.id && client.has_revoked(grant.created_at) {
        return Err(GRANT_REVOKED.received(Revocation::RevokedByOperator));
    }
    Ok(())
}

/// Whether the caller is the party that the grant was made for. Grants ask this before they treat
/// a request as a replay, so that a stranger cannot revoke them.
pub fn check_binding(
    client: &Client,
    key: Option<&ProvenKey>,
    grant: &Grant,
    bound_key: Option<&str>,
) -> Result<()> {
    if grant.client_id != client.id {
        return Err(GRANT_OF_ANOTHER_CLIENT.received(&client.id).expected(&grant.client_id));
    }
    GRANT_BOUND_TO_KEY.require(bound_key.is_none_or(|bound| key.map(ProvenKey::thumbprint) == Some(bound)))
}

pub(super) fn check(
    client: &Client,
    key: Option<&ProvenKey>,
    authorization: &Authorization,
    for_access_token: bool,
    now: Timestamp,
) -> Result<()> {
    let Authorization { grant, user, step, resources, .. } = authorization;
    DPOP_REQUIRED.require(key.is_some() || !for_access_token || !client.settings.dpop_bound_access_tokens)?;
    if !matches!(step, Step::FrontChannel { .. } | Step::Derive) {
        check_binding(client, key, grant, grant.terms.bound_key.as_deref())?;
    }
    check_standing(grant, user.as_ref())?;
    if client.has_revoked(now) {
        return Err(CLIENT_BEING_REVOKED.refuse().retry_after(3));
    }
    check_spared(client, grant)?;
    let multi_factor = grant.terms.authentication.as_ref().is_some_and(Authentication::is_multi_factor);
    GRANT_NEEDS_SECOND_FACTOR.require(multi_factor || user.is_none() || !client.settings.require_mfa)?;
    resources.iter().try_for_each(|target| resource::registered(client, target).map(drop))
}
