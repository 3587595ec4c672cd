//! The device authorization grant (RFC 8628), up to the user's decision.

use std::sync::Arc;

use super::client_auth::AuthenticatedClient;
use super::params::Params;
use super::{clients, issuer, resource, scopes};
use crate::account::consent;
use crate::account::sessions::SignedIn;
use crate::account::throttle::Throttle;
use crate::crypto::{digest, random};
use crate::domain::client::{Client, GrantType};
use crate::domain::grant::Terms;
use crate::domain::refusal::{Refusal, Result, rules};
use crate::domain::scope::Scope;
use crate::domain::time::{MINUTE, Seconds};
use crate::domain::{Object, object, uri};
use crate::services::Context;
use crate::store::DeviceRequest;

pub const VERIFICATION_ROUTE: &str = "/device";
pub const LIFETIME: Seconds = 10 * MINUTE;
pub const POLL_INTERVAL: Seconds = 5;
/// No vowels, so no words; eight of them give 34 bits (section 6.1).
const ALPHABET: &[u8] = b"BCDFGHJKLMNPQRSTVWXZ";
const WRONG_CODES_PER_ADDRESS: i64 = 10;

rules! {
    USER_CODE_UNKNOWN: InvalidRequest, "That code is wrong, has expired or has been used. Check your device for the current one.",
        "A user code works once, within 10 minutes.";
}

pub async fn start(cx: &Context, client: &AuthenticatedClient, params: &Params) -> Result<Object> {
    clients::check_grant(cx, client, GrantType::DeviceCode)?;
    let device_code = random::secret();
    let request = DeviceRequest {
        digest: digest::of(&device_code),
        client_id: client.id.clone(),
        scope: scopes::requested(client, params)?,
        terms: Terms { resources: resource::requested(client, params)?, ..Terms::default() },
        decided: false,
        grant_id: None,
        created_at: cx.now,
    };
    client.limit_anonymous_writes(cx).await?;
    for _ in 0..5 {
        let letters = || {
            (0..4).map(|_| char::from(ALPHABET[rand::random_range(0..ALPHABET.len())])).collect::<String>()
        };
        let user_code = format!("{}-{}", letters(), letters());
        if cx.db.insert_device_request(&request, &mac(cx, &user_code)).await? {
            let page = cx.issuer.url(VERIFICATION_ROUTE);
            return Ok(object! {
                "device_code": device_code,
                "user_code": user_code,
                "verification_uri": page,
                "verification_uri_complete": uri::with_query(&page, &[("user_code", &user_code)]),
                "expires_in": LIFETIME,
                "interval": POLL_INTERVAL,
            });
        }
    }
    Err(Refusal::internal("no free user code was found"))
}

/// A MAC, because a plain digest of so short a code could be reversed from a dump.
fn mac(cx: &Context, typed: &str) -> String {
    cx.vault.mac("user code", &[&spelt(typed)])
}

/// A user code as the device shows it, however it was typed.
pub fn spelt(typed: &str) -> String {
    let letters: String =
        typed.chars().filter(char::is_ascii_alphanumeric).map(|c| c.to_ascii_uppercase()).collect();
    let (first, second) = letters.split_at(letters.len() / 2);
    format!("{first}-{second}")
}

/// A request that waits for the user's decision.
pub struct Pending {
    pub request: DeviceRequest,
    pub client: Arc<Client>,
}

/// Looks up a code that a visitor typed, counting it as a guess until it proves right.
pub async fn enter(cx: &Context, typed: &str) -> Result<Pending> {
    let throttle = Throttle::address(cx, "user code", WRONG_CODES_PER_ADDRESS, 5 * MINUTE);
    throttle.count(cx).await?;
    let pending = pending(cx, cx.db.device_request_by_user_code(&mac(cx, typed)).await?).await?;
    throttle.uncount(cx).await?;
    Ok(pending)
}

pub async fn resume(cx: &Context, digest: &str) -> Result<Pending> {
    pending(cx, cx.db.device_request(digest).await?).await
}

async fn pending(cx: &Context, request: Option<DeviceRequest>) -> Result<Pending> {
    let request = request
        .filter(|request| !request.decided && cx.now < request.created_at + LIFETIME)
        .ok_or(&USER_CODE_UNKNOWN)?;
    Ok(Pending { client: clients::resolve(cx, &request.client_id).await?, request })
}

impl Pending {
    pub async fn deny(&self, cx: &Context) -> Result<()> {
        USER_CODE_UNKNOWN.require(cx.db.decide_device_request(&self.request.digest, None).await?)
    }

    /// The grant is tied to no session: signing out of the phone leaves the television signed in.
    pub async fn allow(&self, cx: &Context, signed_in: &SignedIn, allowed: Scope) -> Result<()> {
        let terms = Terms {
            authentication: Some(signed_in.session.authentication.clone()),
            ..self.request.terms.clone()
        };
        let mut grant = issuer::new_grant(cx, &self.client, Some(&signed_in.user), allowed, terms);
        grant.expires_at = self.request.created_at + LIFETIME;
        clients::mark_used(cx, &self.client).await?;
        let tx = cx.begin().await?;
        USER_CODE_UNKNOWN
            .require(tx.db.decide_device_request(&self.request.digest, Some(&grant.id)).await?)?;
        consent::give(
            &tx,
            &signed_in.user,
            &self.client.id,
            &grant.scope,
            &self.request.scope.beyond(&grant.scope),
        )
        .await?;
        tx.db.insert_grant(&grant).await?;
        tx.commit().await
    }
}
