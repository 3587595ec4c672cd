//! What all second factors share: checking a code, recovery codes, and adding and removing one.

use unicode_normalization::UnicodeNormalization;

use super::confirmed::Confirmed;
use super::throttle::Throttle;
use super::{mail, sessions, totp};
use crate::domain::grant::Revocation;
use crate::domain::refusal::{Result, rules};
use crate::domain::session::{Authentication, Factor};
use crate::domain::user::User;
use crate::services::{Atomic, Context};
use crate::store::GrantFilter;
use crate::store::links::LinkKind;

const RECOVERY_CODES: usize = 10;
/// Without the characters that look like others. Twelve of them give 59 bits.
const ALPHABET: &[u8] = b"abcdefghjkmnpqrstuvwxyz23456789";
const RECOVERY_CODE_LENGTH: usize = 12;

rules! {
    CODE_WRONG: AccessDenied [400], "That code is wrong, or has been used.",
        "Each code works once. Check the clocks of the device and the server. `grantor user reset-factors NAME` helps a user who has lost every factor.";
    NO_FACTOR_TO_RECOVER: InvalidRequest, "Recovery codes need a passkey or an authenticator app to stand in for.", "The user must add one first.";
    LAST_WAY_IN: Conflict, "That passkey is your only way to sign in. Set a password first.", "The user has no password and no other passkey.";
}

/// Apart from that of passwords, so that a right password does not buy more guesses.
pub fn throttle_of(user_id: &str) -> Throttle {
    Throttle::account("code", user_id)
}

/// A code without the spaces, dashes and capitals that it may be typed with.
pub(super) fn plain(typed: &str) -> String {
    typed.nfkc().filter(char::is_ascii_alphanumeric).map(|c| c.to_ascii_lowercase()).collect()
}

/// Checks a code from an authenticator app, or a recovery code. It is spent when the returned
/// transaction commits, so that a code is not lost if its session cannot be stored.
pub async fn check_code(cx: &Context, user: &User, typed: &str) -> Result<Atomic> {
    let (throttle, code) = (throttle_of(&user.id), plain(typed));
    throttle.count(cx).await?;
    let tx = cx.acting_as("user", &user.username).begin().await?;
    // The user's row before the code's and the session's, as everywhere.
    tx.db.lock_user(&user.id).await?;
    let right = match code.len() {
        RECOVERY_CODE_LENGTH => spend_recovery_code(&tx, user, &code).await?,
        _ => totp::spend(&tx, &user.id, &code).await?,
    };
    if !right {
        return Err(CODE_WRONG.received(format_args!("a wrong code for {}", user.username)));
    }
    throttle.clear(&tx).await?;
    Ok(tx)
}

fn recovery_mac(cx: &Context, user: &User, code: &str) -> String {
    cx.vault.mac("recovery code", &[&user.id, &plain(code)])
}

async fn spend_recovery_code(tx: &Context, user: &User, code: &str) -> Result<bool> {
    let spent = tx.db.spend_recovery_code(&user.id, &recovery_mac(tx, user, code)).await?;
    if spent {
        record(tx, user, "recovery_code.used", "A recovery code was used to sign in").await?;
    }
    Ok(spent)
}

async fn make_recovery_codes(tx: &Context, user: &User) -> Result<Vec<String>> {
    let group =
        || (0..4).map(|_| char::from(ALPHABET[rand::random_range(0..ALPHABET.len())])).collect::<String>();
    let codes: Vec<String> = (0..RECOVERY_CODES).map(|_| [group(), group(), group()].join("-")).collect();
    let macs: Vec<String> = codes.iter().map(|code| recovery_mac(tx, user, code)).collect();
    tx.db.replace_recovery_codes(&user.id, &macs).await?;
    Ok(codes)
}

/// New codes in place of the old. They can be shown only this once.
pub async fn renew_recovery_codes(cx: &Context, confirmed: &Confirmed) -> Result<Vec<String>> {
    let tx = confirmed.acting(cx).begin().await?;
    let user = confirmed.lock(&tx).await?;
    NO_FACTOR_TO_RECOVER.require(tx.db.factors(&user.id).await?.any())?;
    let codes = make_recovery_codes(&tx, &user).await?;
    record(&tx, &user, "recovery_codes.renewed", "New recovery codes were made").await?;
    tx.commit().await?;
    cx.wake_outbox();
    Ok(codes)
}

/// A factor that the user has just set up, and thereby proved.
pub struct Added {
    pub factor: Factor,
    /// Empty if the user still has some.
    pub recovery_codes: Vec<String>,
}

/// People add a factor when they fear that their password is known. So whoever is in by that alone
/// is signed out, and an address that they have asked for can no longer be confirmed. Call it
/// before the factor is stored.
pub(super) async fn shut_others_out(tx: &Context, confirmed: &Confirmed) -> Result<()> {
    let (user, own) = (&confirmed.user, &confirmed.session);
    if tx.db.factors(&user.id).await?.any() {
        for session in tx.db.sessions_of(&user.id, tx.now).await? {
            if session.id != own.id && !session.authentication.is_multi_factor() {
                sessions::end(tx, &session, user).await?;
            }
        }
    } else {
        // With the password alone, anyone could add a factor, show it and remove it again.
        sessions::end_others(tx, user, own).await?;
        for (id, terms) in tx.db.grants_outside(own, tx.now).await? {
            if terms.authentication.as_ref().is_some_and(Authentication::is_multi_factor) {
                tx.db
                    .revoke_grants(GrantFilter::One { id: &id }, Revocation::CredentialsReset, tx.now)
                    .await?;
            }
        }
    }
    tx.db.delete_links(&user.id, LinkKind::Verification).await
}

pub(super) async fn added(tx: &Context, user: &User, factor: Factor, what: &str) -> Result<Added> {
    record(tx, user, "factor.added", what).await?;
    let has_codes = tx.db.factors(&user.id).await?.recovery_codes > 0;
    Ok(Added {
        factor,
        recovery_codes: if has_codes { Vec::new() } else { make_recovery_codes(tx, user).await? },
    })
}

pub enum Removal<'a> {
    AuthenticatorApp,
    Passkey { id: &'a str },
}

/// The recovery codes go with the last factor.
pub async fn remove(cx: &Context, confirmed: &Confirmed, removal: Removal<'_>) -> Result<()> {
    let tx = confirmed.acting(cx).begin().await?;
    let user = confirmed.lock(&tx).await?;
    let (had_it, what) = match removal {
        Removal::AuthenticatorApp => {
            (tx.db.delete_totp_seeds(&user.id).await?, "The authenticator app was removed")
        }
        Removal::Passkey { id } => (tx.db.delete_passkey(&user.id, id).await?, "A passkey was removed"),
    };
    if !had_it {
        return Ok(());
    }
    let left = tx.db.factors(&user.id).await?;
    LAST_WAY_IN.require(user.password_hash.is_some() || left.passkeys > 0)?;
    if !left.any() {
        tx.db.delete_factors(&user.id).await?;
    }
    record(&tx, &user, "factor.removed", what).await?;
    tx.commit().await?;
    cx.wake_outbox();
    Ok(())
}

/// In the audit log, and in a mail to the user.
pub async fn record(tx: &Context, user: &User, action: &str, what: &str) -> Result<()> {
    tx.audit(action, &user.username, what).await?;
    mail::notify(tx, user, what).await
}
