//! The checks that all JWTs from other parties share (RFC 7523 section 3).

use serde::Deserialize;

use crate::crypto::digest;
use crate::domain::grant::Audience;
use crate::domain::refusal::{Result, rules};
use crate::domain::time::{self, DAY, MINUTE, Seconds, Timestamp};
use crate::services::Context;

/// How far the other party's clock may be ahead (FAPI 2.0 section 5.3.2.1), and behind.
const AHEAD: Seconds = MINUTE;
const BEHIND: Seconds = 5;

rules! {
    JWT_EXPIRED: InvalidRequest, "The JWT has expired.", "Make a fresh one for each request, and check the sender's clock.";
    JWT_NOT_YET_VALID: InvalidRequest, "The JWT's `nbf` or `iat` is in the future.", "Check the sender's clock; times are in seconds.";
    JWT_LIFETIME: InvalidRequest, "The JWT needs an `exp` that is at most a day away.", "Set `exp` to a minute or so from now, in seconds.";
    JWT_AUDIENCE: InvalidRequest, "The JWT's `aud` does not name this server.",
        "Set `aud` to the issuer URL. The fapi2 profile accepts only that, as a string.";
    JWT_REPLAYED: InvalidRequest, "The JWT has been used before.", "Give each one a new `jti`.";
}

/// The registered claims. A time may have a fraction (RFC 7519 section 2).
#[derive(Deserialize)]
pub struct Claims {
    pub iss: Option<String>,
    pub sub: Option<String>,
    pub aud: Option<Audience>,
    pub jti: Option<String>,
    exp: Option<f64>,
    nbf: Option<f64>,
    iat: Option<f64>,
}

impl Claims {
    /// Checks whichever times are there.
    pub fn check_times(&self, now: Timestamp) -> Result<()> {
        let shown = |at: f64| time::display(at as Timestamp);
        if let Some(exp) = self.exp.filter(|exp| *exp <= (now - BEHIND) as f64) {
            return Err(JWT_EXPIRED
                .received(shown(exp))
                .expected(format_args!("after {}", time::display(now))));
        }
        match self.nbf.into_iter().chain(self.iat).find(|start| *start > (now + AHEAD) as f64) {
            Some(start) => Err(JWT_NOT_YET_VALID
                .received(shown(start))
                .expected(format_args!("by {}", time::display(now)))),
            None => Ok(()),
        }
    }

    pub fn check_audience(&self, accepted: &[&str], string_only: bool) -> Result<()> {
        let names = self.aud.as_ref().map(Audience::names).unwrap_or_default();
        let shape_fits = !string_only || matches!(self.aud, Some(Audience::One(_)));
        if shape_fits && names.iter().any(|name| accepted.contains(&&**name)) {
            return Ok(());
        }
        Err(JWT_AUDIENCE.received(names.join(", ")).expected(accepted.join(" or ")))
    }

    /// Checks the times and uses the JWT up, on every replica. `id` is unique for this `party`.
    pub async fn spend(&self, cx: &Context, party: &str, id: &str) -> Result<()> {
        self.check_times(cx.now)?;
        let exp = self.exp.filter(|exp| *exp <= (cx.now + DAY + AHEAD) as f64).ok_or(&JWT_LIFETIME)?;
        let spent_id = digest::of(&format!("assertion {party} {id}"));
        JWT_REPLAYED.require(cx.db.spend(&spent_id, exp.ceil() as Timestamp + BEHIND + AHEAD, cx.now).await?)
    }
}
