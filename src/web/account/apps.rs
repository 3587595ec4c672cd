//! The apps that have access to the user's account, and withdrawing it.

use askama::Template;
use axum::response::{IntoResponse, Response};

use crate::account::consent::{self, DescribedScope};
use crate::domain::refusal::Result;
use crate::domain::time;
use crate::web::extract::Fields;
use crate::web::oauth::delivery;
use crate::web::page::{Frame, Page};
use crate::web::sign_in::{Flow, Purpose};
use crate::web::visit::Visit;

pub const ROUTE: &str = "/account/apps";

struct Entry {
    client_id: String,
    name: String,
    since: String,
    scopes: Vec<DescribedScope>,
}

#[derive(Template)]
#[template(path = "account/apps.html")]
struct AppsPage<'a> {
    frame: Frame,
    username: &'a str,
    csrf: String,
    apps: Vec<Entry>,
}

async fn sign_in_first(visit: &Visit) -> Result<Response> {
    Flow::new(visit, Purpose::Page { route: ROUTE.into(), max_age: None }).advance(visit).await
}

pub async fn show(visit: Visit) -> Result<Response> {
    let Some(signed_in) = visit.signed_in().await? else { return sign_in_first(&visit).await };
    let mut apps = Vec::new();
    for access in visit.db.access_to(&signed_in.user.id, visit.now).await? {
        let since = time::display(access.since).chars().take(10).collect();
        apps.push(Entry {
            name: access.client.name().to_owned(),
            client_id: access.client.id,
            since,
            scopes: consent::describe(&visit, &access.scope).await?,
        });
    }
    Ok(Page::new(&AppsPage {
        frame: Frame::new(&visit),
        username: &signed_in.user.username,
        csrf: visit.form_token(&signed_in),
        apps,
    })
    .into_response())
}

pub async fn withdraw(visit: Visit, Fields(fields): Fields) -> Result<Response> {
    visit.check_same_origin()?;
    let Some(signed_in) = visit.signed_in().await? else { return sign_in_first(&visit).await };
    visit.check_form(&signed_in, &fields)?;
    consent::withdraw(
        &visit.acting_as("user", &signed_in.user.username),
        &signed_in.user,
        fields.require("client_id")?,
    )
    .await?;
    Ok(delivery::redirect(&visit, &visit.issuer.link(ROUTE)))
}
