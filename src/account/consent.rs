//! Giving and withdrawing consent.

use crate::domain::grant::Revocation;
use crate::domain::refusal::Result;
use crate::domain::scope::{self, Scope};
use crate::domain::user::User;
use crate::services::Context;
use crate::store::GrantFilter;

pub struct DescribedScope {
    pub name: String,
    pub description: String,
}

/// Each scope in plain words: the operator's, or else Grantor's own.
pub async fn describe(cx: &Context, scope: &Scope) -> Result<Vec<DescribedScope>> {
    let custom = cx.db.scope_descriptions().await?;
    let describe = |name: &str| {
        let built_in =
            || scope::BUILT_IN.iter().find(|(known, _)| *known == name).map(|(_, words)| (*words).to_owned());
        let description = custom
            .get(name)
            .cloned()
            .or_else(built_in)
            .unwrap_or_else(|| format!("Use the permission “{name}”"));
        DescribedScope { name: name.to_owned(), description }
    };
    Ok(scope.iter().map(describe).collect())
}

/// Adds to what the user has allowed the client, and takes away what they `declined` this time.
pub async fn give(
    cx: &Context,
    user: &User,
    client_id: &str,
    allowed: &Scope,
    declined: &Scope,
) -> Result<()> {
    let tx = cx.acting_as("user", &user.username).begin().await?;
    tx.db.record_consent(&user.id, client_id, allowed, declined, cx.now).await?;
    tx.audit("consent.given", client_id, &allowed.to_string()).await?;
    tx.commit().await
}

/// Forgets the consent and revokes every token that the client holds for the user.
pub async fn withdraw(cx: &Context, user: &User, client_id: &str) -> Result<()> {
    let tx = cx.begin().await?;
    let had_consent = tx.db.delete_consent(&user.id, client_id).await?;
    let revoked = tx
        .db
        .revoke_grants(
            GrantFilter::UserAndClient { user_id: &user.id, client_id },
            Revocation::ConsentWithdrawn,
            cx.now,
        )
        .await?;
    if had_consent || revoked > 0 {
        tx.audit("consent.withdrawn", client_id, &format!("for {}; {revoked} grants revoked", user.username))
            .await?;
    }
    tx.commit().await
}
