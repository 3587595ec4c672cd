//! The user's names and address.

use askama::Template;
use axum::response::{IntoResponse, Response};

use super::Tab;
use super::guard::{Own, go_to};
use crate::account::profile;
use crate::domain::refusal::Refusal;
use crate::domain::user::User;
use crate::web::page::{Frame, Page};

pub const ROUTE: &str = "/account";

/// The claims that users set themselves, each with its label and its `autocomplete`.
const EDITABLE: [(&str, &str, &str); 3] = [
    ("name", "Full name", "name"),
    ("given_name", "Given name", "given-name"),
    ("family_name", "Family name", "family-name"),
];

#[derive(Template)]
#[template(path = "account/profile.html")]
struct ProfilePage<'a> {
    frame: Frame,
    tab: Tab<'a>,
    user: &'a User,
    /// [`EDITABLE`], with the values.
    inputs: [(&'a str, &'a str, &'a str, &'a str); 3],
    has_mail: bool,
    error: Option<&'a str>,
}

fn page(Own(visit, signed_in, fields): &Own, refusal: Option<Refusal>) -> Response {
    let user = &signed_in.user;
    let value = |claim| if visit.is_post { fields.get(claim) } else { user.text_claim(claim) };
    Page::new(&ProfilePage {
        frame: Frame::new(visit),
        tab: Tab::new(visit, signed_in, ROUTE).reporting(fields),
        user,
        inputs: EDITABLE.map(|(claim, label, fill)| (claim, label, fill, value(claim).unwrap_or_default())),
        has_mail: visit.settings.mail.is_on(),
        error: refusal.as_ref().map(|refusal| &*refusal.text),
    })
    .refusing(refusal)
    .into_response()
}

pub async fn show(own: Own) -> Response {
    page(&own, None)
}

pub async fn save(own: Own) -> Response {
    let Own(visit, signed_in, fields) = &own;
    let changes = EDITABLE.map(|(claim, ..)| (claim, fields.get(claim).unwrap_or_default()));
    match profile::update(visit, &signed_in.user, &changes).await {
        Ok(()) => go_to(visit, "/account?done=profile"),
        Err(refusal) => page(&own, Some(refusal)),
    }
}
