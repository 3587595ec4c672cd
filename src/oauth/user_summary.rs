//! A user with roles and organizations in one object: the payload of a shared-secret JWT.

use serde_json::json;

use crate::account::subject;
use crate::domain::client::Client;
use crate::domain::refusal::Result;
use crate::domain::user::User;
use crate::domain::{Object, object};
use crate::services::Context;

/// `holder` is the client that the token was issued to; the roles are those of `app`.
pub async fn build(cx: &Context, holder: &Client, app: &Client, user: Option<&User>) -> Result<Object> {
    let Some(user) = user else { return Ok(object! { "app_id": holder.id }) };
    let held = cx.db.entitlements(&user.id, &app.id).await?;
    let organizations = held.memberships.iter().map(|each| {
        let of = &each.organization;
        json!({ "id": of.id, "name": of.name, "description": of.description.as_deref().unwrap_or_default(), "website": of.website, "roles": each.roles })
    });
    Ok(object! {
        "id": subject::for_client(cx, holder, &user.id),
        "username": user.username,
        "displayName": user.display_name(),
        "email": user.email.as_deref().unwrap_or_default(),
        "app_id": holder.id,
        "roles": held.own_roles,
        "organizations": organizations.collect::<Vec<_>>(),
        "trusted_apps": app.settings.trusted_clients,
        "isGravatarEnabled": false,
        "app_azf_domain": "",
        "authorization_decision": "",
    })
}
