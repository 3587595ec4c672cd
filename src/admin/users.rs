//! Adding, changing and removing users.

use crate::account::{password, sessions};
use crate::domain::grant::Revocation;
use crate::domain::refusal::{Refusal, Result};
use crate::domain::user::{self, User};
use crate::domain::{Object, object, time};
use crate::services::Context;

/// By id, name or e-mail address.
pub async fn find(cx: &Context, name: &str) -> Result<User> {
    cx.db.user_by_any_name(name).await?.ok_or_else(|| missing(name))
}

fn missing(name: &str) -> Refusal {
    Refusal::not_found(format!("There is no user `{name}`."))
}

/// A user's description for operators: no hash.
pub fn describe(user: &User) -> Object {
    let mut described = user.claims.clone();
    described.extend(object! {
        "sub": user.id,
        "username": user.username,
        "email": user.email,
        "email_verified": user.email.as_ref().map(|_| user.email_verified),
        "standing": user.standing,
        "disabled": user.disabled,
        "has_password": user.password_hash.is_some(),
        "created_at": time::display(user.created_at),
    });
    described
}

pub async fn hash_new_password(cx: &Context, password: &str) -> Result<String> {
    user::check_new_password(password)?;
    cx.hasher.hash(password).await
}

pub async fn add(cx: &Context, user: &User) -> Result<()> {
    let tx = cx.begin().await?;
    tx.db.insert_user(user).await?;
    tx.audit("user.added", &user.username, user.standing.into()).await?;
    tx.commit().await
}

/// Applies `change` to the user as stored now. Disabling the user or replacing the password also
/// ends their sessions and grants.
pub async fn update(cx: &Context, name: &str, change: impl FnOnce(&mut User) -> Result<()>) -> Result<User> {
    let id = find(cx, name).await?.id;
    let tx = cx.begin().await?;
    let before = tx.db.user_for_update(&id).await?.ok_or_else(|| missing(name))?;
    let mut user = before.clone();
    change(&mut user)?;
    user.updated_at = cx.now;

    let new_password = user.password_hash != before.password_hash;
    if new_password {
        password::throttle_of(&id).clear(&tx).await?;
        sessions::end_everything(&tx, &mut user, Revocation::CredentialsReset).await?;
    } else if user.disabled && !before.disabled {
        sessions::end_everything(&tx, &mut user, Revocation::RevokedByOperator).await?;
    }
    tx.db.update_user(&user).await?;

    let (old, new) = (describe(&before), describe(&user));
    let mut changed: Vec<&str> = old
        .keys()
        .chain(new.keys())
        .filter(|name| old.get(*name) != new.get(*name))
        .map(String::as_str)
        .collect();
    changed.extend(new_password.then_some("password"));
    changed.sort_unstable();
    changed.dedup();
    let action = match (before.disabled, user.disabled) {
        (false, true) => "user.disabled",
        (true, false) => "user.enabled",
        _ => "user.updated",
    };
    tx.audit(action, &user.username, &changed.join(", ")).await?;
    tx.commit().await?;
    Ok(user)
}

pub async fn set_password(cx: &Context, name: &str, password: &str) -> Result<User> {
    let hash = hash_new_password(cx, password).await?;
    update(cx, name, |user| {
        user.password_hash = Some(hash);
        Ok(())
    })
    .await
}

pub async fn set_disabled(cx: &Context, name: &str, disabled: bool) -> Result<User> {
    update(cx, name, |user| {
        user.disabled = disabled;
        Ok(())
    })
    .await
}

pub async fn remove(cx: &Context, name: &str) -> Result<User> {
    let id = find(cx, name).await?.id;
    let tx = cx.begin().await?;
    let mut user = tx.db.user_for_update(&id).await?.ok_or_else(|| missing(name))?;
    sessions::end_everything(&tx, &mut user, Revocation::RevokedByOperator).await?;
    tx.db.delete_user(&id).await?;
    tx.audit("user.removed", &user.username, "").await?;
    tx.commit().await?;
    Ok(user)
}
