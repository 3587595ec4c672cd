//! OpenID Connect RP-Initiated Logout.

use serde::{Deserialize, Serialize};

use super::params::Params;
use super::{authorize, clients, id_token_hint};
use crate::domain::client::Client;
use crate::domain::refusal::{Code, Result, rules};
use crate::domain::session::Session;
use crate::domain::uri;
use crate::services::Context;

rules! {
    LOGOUT_CLIENT_MISSING: InvalidRequest, "A `post_logout_redirect_uri` needs an `id_token_hint` or a `client_id`.",
        "Send the user's ID token as `id_token_hint`.";
    LOGOUT_URI_UNREGISTERED: InvalidRequest, "The `post_logout_redirect_uri` is not registered for the client.",
        "It must match to the letter. Run `grantor client update {client} --add-post-logout-redirect-uri URI`.";
}

#[derive(Default, Serialize, Deserialize)]
pub struct LogoutRequest {
    pub client_name: Option<String>,
    /// Where the browser goes afterwards, with `state`.
    pub return_to: Option<String>,
    /// The `sid` of a valid hint; empty if the hint has none.
    hinted_session: Option<String>,
    client_skips_confirmation: bool,
    client_is_anonymous: bool,
}

impl LogoutRequest {
    /// The user is asked unless a hint names this very session (section 2). With no session there
    /// is nothing to end, but a redirect still needs a hint or the user's word.
    pub fn needs_confirmation(&self, current: Option<&Session>) -> bool {
        let vouched_for = match current {
            Some(session) => self.hinted_session.as_ref() == Some(&session.id),
            None => self.return_to.is_none() || (self.hinted_session.is_some() && !self.client_is_anonymous),
        };
        !vouched_for && !self.client_skips_confirmation
    }
}

/// `admit` may refuse the client that the request names.
pub async fn validate(
    cx: &Context,
    params: &Params,
    admit: impl FnOnce(&Client) -> Result<()>,
) -> Result<LogoutRequest> {
    let hint = match params.get("id_token_hint") {
        Some(token) => Some(id_token_hint::verify(cx, token, params.get("client_id")).await?),
        None => None,
    };
    let (target, state) = (params.get("post_logout_redirect_uri"), authorize::bounded(params, "state")?);
    let Some(client_id) = hint.as_ref().map(|hint| &*hint.aud).or(params.get("client_id")) else {
        return LOGOUT_CLIENT_MISSING.require(target.is_none()).map(|()| LogoutRequest::default());
    };
    let client =
        clients::resolve(cx, client_id).await.map_err(|refusal| refusal.reported_as(Code::InvalidRequest))?;
    admit(&client)?;

    let settings = &client.settings;
    let also = if settings.logout_to_redirect_uris { &settings.redirect_uris[..] } else { &[] };
    let registered: Vec<&str> =
        settings.post_logout_redirect_uris.iter().chain(also).map(String::as_str).collect();
    if let Some(target) = target.filter(|target| !registered.contains(target)) {
        return Err(LOGOUT_URI_UNREGISTERED
            .received(uri::redacted(target))
            .expected(registered.join(" "))
            .for_client(&client.id));
    }
    let query: Vec<(&str, String)> = state.map(|state| ("state", state)).into_iter().collect();
    Ok(LogoutRequest {
        client_name: Some(client.name().to_owned()),
        return_to: target.map(|target| uri::with_query(target, &query)),
        hinted_session: hint.map(|hint| hint.sid.unwrap_or_default()),
        client_is_anonymous: clients::is_anonymous(cx, &client),
        client_skips_confirmation: settings.skip_logout_confirmation,
    })
}
