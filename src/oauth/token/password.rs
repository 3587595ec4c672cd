//! The resource owner password grant (RFC 6749 section 4.3), for clients that are given it.

use super::TokenRequest;
use crate::account::password;
use crate::domain::refusal::Result;
use crate::domain::session::Authentication;
use crate::oauth::issuer::Authorization;

pub(super) async fn authorize(request: &TokenRequest<'_>) -> Result<Authorization> {
    let TokenRequest { cx, client, params, .. } = *request;
    let user =
        password::check(cx, params.require("username")?, params.require("password")?).await?.into_user();
    let cx = cx.acting_as("user", &user.username);
    let authorization = request.begin_for(user, Some(Authentication::by_password(cx.now)), true)?;
    cx.audit("password_grant.used", &client.id, "").await?;
    Ok(authorization)
}
