//! The claims that tell a client about a user's roles and organizations.

use serde_json::json;

use crate::domain::Object;
use crate::domain::refusal::Result;
use crate::domain::scope::{GROUPS, ORGANIZATIONS, ROLES, Scope};
use crate::domain::user::User;
use crate::services::Context;

/// Each claim is released by the scope of its own name. With none of them, nothing is queried.
pub async fn entitlements(
    cx: &Context,
    client_id: &str,
    user: Option<&User>,
    scope: &Scope,
) -> Result<Object> {
    let mut claims = Object::new();
    let Some(user) = user.filter(|_| [ROLES, ORGANIZATIONS, GROUPS].iter().any(|name| scope.contains(name)))
    else {
        return Ok(claims);
    };
    let held = cx.db.entitlements(&user.id, client_id).await?;
    if scope.contains(ROLES) {
        claims.insert(ROLES.into(), held.role_names().into());
    }
    if scope.contains(GROUPS) {
        claims.insert(GROUPS.into(), held.memberships.iter().map(|each| &*each.organization.name).collect());
    }
    if scope.contains(ORGANIZATIONS) {
        let described = held.memberships.iter().map(|each| {
            let roles: Vec<&str> = each.roles.iter().map(|role| &*role.name).collect();
            json!({ "id": each.organization.id, "name": each.organization.name, "owner": each.owner, "roles": roles })
        });
        claims.insert(ORGANIZATIONS.into(), described.collect());
    }
    Ok(claims)
}
