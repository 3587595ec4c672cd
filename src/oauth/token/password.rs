//! The resource owner password grant (RFC 6749 section 4.3), for clients that are given it.

use super::TokenRequest;
use crate::account::password;
use crate::domain::refusal::{Result, rules};
use crate::domain::session::Authentication;
use crate::oauth::issuer::Authorization;

rules! {
    PASSWORD_ALONE: InvalidGrant, "The user has a second factor, which this grant cannot ask for.",
        "Send the user through the browser, with the code flow or the device grant.";
}

pub(super) async fn authorize(request: &TokenRequest<'_>) -> Result<Authorization> {
    let TokenRequest { cx, client, params, .. } = *request;
    let user =
        password::check(cx, params.require("username")?, params.require("password")?).await?.into_user();
    if cx.db.factors(&user.id).await?.any() {
        return Err(PASSWORD_ALONE.received(&user.username));
    }
    let cx = cx.acting_as("user", &user.username);
    let authorization = request.begin_for(user, Some(Authentication::by_password(cx.now)), true)?;
    cx.audit("password_grant.used", &client.id, "").await?;
    Ok(authorization)
}
