//! The consent page, for an app and for a device.

use askama::Template;
use axum::response::{IntoResponse, Response};

use super::flow::{Flow, Posted, Purpose};
use super::{App, destination};
use crate::account::consent;
use crate::account::sessions::SignedIn;
use crate::domain::client::Client;
use crate::domain::refusal::Result;
use crate::domain::scope::Scope;
use crate::oauth::authorize::{self, Rejection, ValidatedRequest, progress};
use crate::oauth::device;
use crate::web::extract::Fields;
use crate::web::oauth::delivery;
use crate::web::page::{Frame, Message, Page};
use crate::web::visit::Visit;

struct Item {
    name: String,
    description: String,
    optional: bool,
}

#[derive(Template)]
#[template(path = "sign_in/consent.html")]
struct ConsentPage<'a> {
    frame: Frame,
    app: &'a App,
    flow: String,
    username: &'a str,
    items: Vec<Item>,
    resources: &'a [String],
    destination: Option<String>,
    user_code: Option<&'a str>,
}

pub(super) async fn show(
    visit: &Visit,
    mut flow: Flow,
    client: &Client,
    signed_in: &SignedIn,
    scope: Scope,
) -> Result<Page> {
    let described = consent::describe(visit, &scope).await?.into_iter();
    let items = described
        .map(|each| Item {
            optional: progress::is_optional(client, &each.name),
            name: each.name,
            description: each.description,
        })
        .collect();
    flow.progress.asked = Some((signed_in.session.id.clone(), scope));
    let app = App::of(client);
    let resources = match &flow.purpose {
        Purpose::Authorize { request, .. } => request.terms.resources.clone(),
        Purpose::Device { digest, .. } => device::resume(visit, digest).await?.request.terms.resources,
        Purpose::Page { .. } => Vec::new(),
    };
    let mut page = ConsentPage {
        frame: Frame::new(visit),
        app: &app,
        flow: flow.seal(visit)?,
        username: &signed_in.user.username,
        items,
        resources: &resources,
        destination: None,
        user_code: None,
    };
    match &flow.purpose {
        Purpose::Authorize { request, .. } => {
            page.destination = Some(destination(&request.reply.redirect_uri))
        }
        Purpose::Device { user_code, .. } => page.user_code = Some(user_code),
        Purpose::Page { .. } => {}
    }
    Ok(Page::new(&page).allow_origins("img-src", &app.logo).leading_to_apps())
}

/// What a signed-in user has answered.
struct Answer<'a> {
    signed_in: &'a SignedIn,
    asked: &'a Scope,
    /// `None` for a denial.
    ticked: Option<Scope>,
}

pub async fn submit(visit: Visit, Fields(fields): Fields) -> Result<Response> {
    let flow = match Flow::posted(&visit, &fields).await? {
        Posted::Own(flow) => flow,
        Posted::Refused(fresh_start) => return Ok(fresh_start),
    };
    // An answer counts only for the session that saw the question; another tab may have changed it.
    let signed_in = visit.signed_in().await?;
    let same_session = signed_in
        .as_ref()
        .zip(flow.progress.asked.as_ref())
        .filter(|(now, (shown_to, _))| now.session.id == *shown_to);
    let Some((signed_in, (_, asked))) = same_session else { return flow.advance(&visit).await };
    fields.check_single("decision")?;
    let answer = Answer {
        signed_in,
        asked,
        ticked: (fields.require("decision")? == "allow").then(|| fields.all("scope").collect()),
    };

    match &flow.purpose {
        Purpose::Authorize { request, dialect } => Ok(match answer_app(&visit, request, answer).await {
            Ok(response) => delivery::deliver(&visit, *dialect, response),
            Err(rejection) => delivery::reject(&visit, *dialect, rejection),
        }),
        Purpose::Device { digest, .. } => answer_device(&visit, digest, answer).await,
        Purpose::Page { .. } => flow.advance(&visit).await,
    }
}

async fn answer_app(
    visit: &Visit,
    request: &ValidatedRequest,
    answer: Answer<'_>,
) -> Result<authorize::Response, Rejection> {
    let client = request.current_client(visit).await?;
    let ticked = answer.ticked.ok_or_else(|| request.denied())?;
    let completed = async {
        let consented = request.consent(visit, &client, answer.signed_in, answer.asked, &ticked).await?;
        authorize::complete(visit, &client, request, answer.signed_in, consented).await
    };
    completed.await.map_err(|refusal| request.reject(refusal))
}

async fn answer_device(visit: &Visit, digest: &str, answer: Answer<'_>) -> Result<Response> {
    let pending = device::resume(visit, digest).await?;
    let (title, text) =
        match answer.ticked.and_then(|ticked| progress::chosen(&pending.client, answer.asked, &ticked)) {
            Some(allowed) => {
                pending.allow(visit, answer.signed_in, allowed).await?;
                ("Your device is connected", "You can close this page and go back to it.")
            }
            None => {
                pending.deny(visit).await?;
                ("The device was denied", "It has no access to your account. You can close this page.")
            }
        };
    Ok(Page::new(&Message { frame: Frame::new(visit), title, text }).into_response())
}
