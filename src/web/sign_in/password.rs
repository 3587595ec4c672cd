//! The sign-in page.

use askama::Template;
use axum::response::{IntoResponse, Response};

use super::App;
use super::flow::{Flow, Posted, Purpose};
use crate::account::password;
use crate::domain::refusal::{Refusal, Result, rules};
use crate::domain::session::Authentication;
use crate::web::extract::Fields;
use crate::web::page::{Frame, Page};
use crate::web::visit::Visit;

rules! {
    SIGN_IN_INCOMPLETE: InvalidRequest, "Enter your user name and your password.", "The form came with an empty field.";
}

#[derive(Template)]
#[template(path = "sign_in/password.html")]
struct SignInPage<'a> {
    frame: Frame,
    app: Option<&'a App>,
    flow: &'a str,
    username: &'a str,
    cancel: Option<String>,
    error: Option<&'a str>,
}

pub(super) async fn show(
    visit: &Visit,
    flow: &Flow,
    typed: Option<&str>,
    refusal: Option<Refusal>,
) -> Result<Response> {
    let app = flow.client(visit).await?.as_deref().map(App::of);
    let sealed = flow.seal(visit)?;
    let (hint, cancel) = match &flow.purpose {
        Purpose::Authorize { request, .. } => {
            (request.login_hint.as_deref(), Flow::link(visit, "/sign-in/cancel", &sealed))
        }
        _ => (None, None),
    };
    let error = refusal.as_ref().map(|refusal| &*refusal.text);
    let page = Page::new(&SignInPage {
        frame: Frame::new(visit),
        app: app.as_ref(),
        flow: &sealed,
        username: typed.or(hint).unwrap_or_default(),
        cancel,
        error,
    });
    Ok(page
        .allow_origins("img-src", app.iter().flat_map(|app| &app.logo))
        .leading_to_apps()
        .refusing(refusal)
        .into_response())
}

pub async fn submit(visit: Visit, Fields(fields): Fields) -> Result<Response> {
    let flow = match Flow::posted(&visit, &fields).await? {
        Posted::Own(flow) => flow,
        Posted::Refused(fresh_start) => return Ok(fresh_start),
    };
    let checked = match (fields.get("username"), fields.get("password")) {
        (Some(username), Some(password)) => password::check(&visit, username, password).await,
        _ => Err(SIGN_IN_INCOMPLETE.refuse()),
    };
    match checked {
        Ok(checked) => {
            flow.sign_in(&visit, checked.into_user(), Authentication::by_password(visit.now)).await
        }
        Err(refusal) => show(&visit, &flow, fields.get("username"), Some(refusal)).await,
    }
}
