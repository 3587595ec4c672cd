//! Signing out: the endpoint, the confirmation, and the page that carries front-channel logouts.

use askama::Template;
use axum::response::{IntoResponse, Response};

use super::delivery;
use crate::account::sessions::{self, SignedIn};
use crate::domain::client::Client;
use crate::domain::refusal::Result;
use crate::oauth::end_session::{self, LogoutRequest};
use crate::oauth::endpoint::Endpoint;
use crate::oauth::params::Params;
use crate::web::extract::Fields;
use crate::web::page::{self, Frame, Message, Page};
use crate::web::visit::{FORM_OF_OTHER_BROWSER, Visit};

pub const CONFIRM_ROUTE: &str = "/session/end/confirm";
const SEALING_PURPOSE: &str = "sign-out form";
/// Goes on once the frames have loaded, or after five seconds if one hangs.
const CONTINUE: &str = "function go(){location.replace(document.getElementById('continue').href)}addEventListener('load',go);setTimeout(go,5000)";

#[derive(Template)]
#[template(path = "oauth/sign_out.html")]
struct Confirmation<'a> {
    frame: Frame,
    sealed: String,
    client_name: Option<&'a str>,
    username: Option<&'a str>,
}

#[derive(Template)]
#[template(path = "oauth/signed_out.html")]
struct SignedOut<'a> {
    frame: Frame,
    frames: &'a [String],
    return_to: Option<&'a str>,
    script: &'a str,
}

pub async fn standard(visit: Visit, fields: Result<Fields>) -> Response {
    begin(&visit, fields, Endpoint::EndSession.route(), |_| Ok(())).await
}

pub async fn begin(
    visit: &Visit,
    fields: Result<Fields>,
    route: &str,
    admit: impl FnOnce(&Client) -> Result<()>,
) -> Response {
    let outcome = async {
        let Fields(params) = fields?;
        params.check_none_repeats()?;
        let request = end_session::validate(visit, &params, admit).await?;
        if let Some(again) = delivery::resend_with_cookies(visit, route, &params) {
            return Ok(again);
        }
        let signed_in = visit.signed_in().await?;
        if request.needs_confirmation(signed_in.as_ref().map(|signed_in| &signed_in.session)) {
            return Ok(ask(visit, &request, signed_in.as_ref())?.into_response());
        }
        finish(visit, request.return_to.as_deref(), signed_in).await
    };
    outcome.await.unwrap_or_else(|refusal| page::refusal_as_accepted(visit, &visit.headers, refusal))
}

fn ask(visit: &Visit, request: &LogoutRequest, signed_in: Option<&SignedIn>) -> Result<Page> {
    let sealed = visit.vault.seal_json(SEALING_PURPOSE, &(visit.binding(), request))?;
    let username = signed_in.map(|signed_in| &*signed_in.user.username);
    Ok(Page::new(&Confirmation {
        frame: Frame::new(visit),
        sealed,
        client_name: request.client_name.as_deref(),
        username,
    })
    .leading_to_apps())
}

pub async fn confirm(visit: Visit, Fields(fields): Fields) -> Result<Response> {
    visit.check_same_origin()?;
    let (binding, request) = open(&visit, &fields)?;
    let signed_in = visit.signed_in().await?;
    if !visit.has_binding(&binding) {
        return Ok(ask(&visit, &request, signed_in.as_ref())?
            .refusing(Some(FORM_OF_OTHER_BROWSER.refuse()))
            .into_response());
    }
    if fields.get("decision") == Some("allow") {
        return finish(&visit, request.return_to.as_deref(), signed_in).await;
    }
    Ok(Page::new(&Message {
        frame: Frame::new(&visit),
        title: "Nothing has changed",
        text: "You were not signed out. You can close this page.",
    })
    .into_response())
}

fn open(visit: &Visit, fields: &Params) -> Result<(String, LogoutRequest)> {
    fields
        .get("logout")
        .and_then(|sealed| visit.vault.open_json(SEALING_PURPOSE, sealed))
        .ok_or_else(|| FORM_OF_OTHER_BROWSER.refuse())
}

/// Ends the browser's session, and sends it to `return_to` once the apps have been told.
pub async fn finish(visit: &Visit, return_to: Option<&str>, signed_in: Option<SignedIn>) -> Result<Response> {
    let mut frames = Vec::new();
    if let Some(SignedIn { session, user }) = &signed_in {
        frames = sessions::end(&visit.acting_as("user", &user.username), session, user).await?;
    }
    visit.forget_session();
    if let Some(target) = return_to.filter(|_| frames.is_empty()) {
        return Ok(delivery::redirect(visit, target));
    }
    let page =
        Page::new(&SignedOut { frame: Frame::new(visit), frames: &frames, return_to, script: CONTINUE });
    Ok(page.allow_origins("frame-src", &frames).allow_inline_script(CONTINUE).into_response())
}
