//! A WebAuthn challenge. It travels sealed in the form, so showing a page writes nothing, and it is
//! recorded only once it has been answered.

use std::num::NonZeroU32;

use serde::Serialize;

use crate::crypto::digest;
use crate::domain::refusal::{Refusal, Result, rules};
use crate::domain::time::{MINUTE, Seconds, Timestamp};
use crate::services::Context;

/// Autofill waits for as long as the sign-in page lies open.
const LIFETIME: Seconds = 30 * MINUTE;
/// The same in milliseconds, for the library and the browser.
pub(super) const TIMEOUT: NonZeroU32 = NonZeroU32::MIN.saturating_add(LIFETIME as u32 * 1000 - 1);

rules! {
    CHALLENGE_STALE: AccessDenied [400], "This page was open for too long. Please try your passkey again.",
        "A challenge works once, for 30 minutes, in the browser that it was made for.";
    CREDENTIAL_MALFORMED: InvalidRequest, "The browser's answer could not be read. Please try again.",
        "The `credential` field is not the JSON that Grantor's script sends. A browser extension may have changed it.";
}

pub struct Ceremony {
    /// JSON for `navigator.credentials`.
    pub options: String,
    pub sealed: String,
}

/// What the form brings back.
pub struct Answer<'a> {
    pub sealed: &'a str,
    pub credential: &'a str,
}

pub(super) struct Begun {
    pub state: Vec<u8>,
    id: String,
    expires_at: Timestamp,
}

fn purpose(occasion: &str) -> String {
    format!("passkey challenge: {occasion}")
}

impl Ceremony {
    /// It can be answered only on the same `occasion`.
    pub(super) fn new(cx: &Context, occasion: &str, state: &[u8], options: &impl Serialize) -> Result<Self> {
        Ok(Self {
            options: serde_json::to_string(options).map_err(Refusal::internal)?,
            sealed: cx
                .vault
                .seal(&purpose(occasion), &[&(cx.now + LIFETIME).to_be_bytes(), state].concat())?,
        })
    }
}

impl Answer<'_> {
    pub(super) fn open(&self, cx: &Context, occasion: &str) -> Result<Begun> {
        let opened = cx.vault.open(&purpose(occasion), self.sealed).unwrap_or_default();
        let (expiry, state) = opened.split_first_chunk().ok_or(&CHALLENGE_STALE)?;
        let expires_at = Timestamp::from_be_bytes(*expiry);
        CHALLENGE_STALE.require(cx.now < expires_at)?;
        Ok(Begun { state: state.to_vec(), id: format!("passkey:{}", digest::of(self.sealed)), expires_at })
    }
}

impl Begun {
    pub async fn spend(&self, tx: &Context) -> Result<()> {
        CHALLENGE_STALE.require(tx.db.spend(&self.id, self.expires_at, tx.now).await?)
    }
}

/// The parser's message is left out: it may quote a signature.
pub(super) fn malformed(error: serde_json::Error) -> Refusal {
    CREDENTIAL_MALFORMED.received(format_args!("a fault at column {}", error.column()))
}
