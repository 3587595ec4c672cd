//! The sign-in that a sensitive change needs: recent, and with a second factor if the user has one.

use std::ops::Deref;

use super::sessions::SignedIn;
use crate::domain::refusal::{Result, rules};
use crate::domain::time::{MINUTE, Seconds};
use crate::domain::user::User;
use crate::services::Context;

/// How old a sign-in may be when a change is begun.
pub const TO_BEGIN: Seconds = 10 * MINUTE;
/// And when its form is sent, which leaves time to install an authenticator app.
pub const TO_FINISH: Seconds = 2 * TO_BEGIN;

rules! {
    pub ACCOUNT_CHANGED: Conflict, "Your account was changed meanwhile. Sign in again, then repeat this.",
        "The session ended, the password was changed or a second factor was added while the request was under way.";
}

/// Proof of such a sign-in.
pub struct Confirmed(SignedIn);

impl Confirmed {
    pub async fn of(cx: &Context, signed_in: &SignedIn, max_age: Seconds) -> Result<Option<Self>> {
        let recent = cx.now - signed_in.session.authentication.at <= max_age;
        Ok((recent && !lacks_factor(cx, signed_in).await?).then(|| Self(signed_in.clone())))
    }

    pub(super) fn acting(&self, cx: &Context) -> Context {
        cx.acting_as("user", &self.user.username)
    }

    /// Holds the user's row until the transaction ends, and checks the proof again under it.
    pub(super) async fn lock(&self, tx: &Context) -> Result<User> {
        let user = tx.db.user_for_update(&self.user.id).await?.ok_or(&ACCOUNT_CHANGED)?;
        // A session outlives the change of password that was made in it, but its old cookie does not.
        let alive = user.epoch == self.user.epoch && tx.db.session(&self.session.id, tx.now).await?.is_some();
        ACCOUNT_CHANGED.require(alive && !lacks_factor(tx, self).await?)?;
        Ok(user)
    }
}

/// Whether the user has a second factor that this session has not seen.
pub async fn lacks_factor(cx: &Context, signed_in: &SignedIn) -> Result<bool> {
    Ok(!signed_in.session.authentication.is_multi_factor() && cx.db.factors(&signed_in.user.id).await?.any())
}

impl Deref for Confirmed {
    type Target = SignedIn;

    fn deref(&self) -> &SignedIn {
        &self.0
    }
}
