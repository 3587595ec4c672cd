//! Changing one's own password.

use axum::response::{IntoResponse, Response};

use super::guard::{Sensitive, go_to};
use crate::account::reset;
use crate::domain::refusal::Refusal;
use crate::web::page::form::{Field, Form};

pub const ROUTE: &str = "/account/password";

fn form(Sensitive(visit, confirmed, _): &Sensitive, refusal: Option<Refusal>) -> Response {
    let text = "You stay signed in here. Other devices, and apps, will have to sign in again.";
    Form::new(visit, "Change your password", text, ROUTE, "Change the password")
        .hidden("csrf", visit.form_token(confirmed))
        .for_account(&confirmed.user.username)
        .field(Field::new_password())
        .back(visit.issuer.link(super::security::ROUTE), "Back to your account")
        .refusing("password", refusal)
        .into_response()
}

pub async fn show(request: Sensitive) -> Response {
    form(&request, None)
}

pub async fn change(request: Sensitive) -> Response {
    let Sensitive(visit, confirmed, fields) = &request;
    match reset::change(visit, confirmed, fields.get("password").unwrap_or_default()).await {
        Ok(cookie) => {
            visit.remember_session(cookie);
            go_to(visit, "/account/security?done=password")
        }
        Err(refusal) => form(&request, Some(refusal)),
    }
}
