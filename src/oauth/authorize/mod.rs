//! The authorization endpoint (RFC 6749 section 3.1, OpenID Connect Core section 3).
//!
//! [`validate`] turns parameters into a [`ValidatedRequest`], which stores nothing and travels
//! sealed through the pages. [`progress`] says what the user must still do, and [`complete`] issues.

mod claims_parameter;
mod complete;
mod parameters;
pub mod progress;
mod reply;
mod request_object;

use serde::{Deserialize, Serialize};

pub use complete::complete;
pub use parameters::bounded;
pub use reply::{Rejection, Reply, Response, ResponseMode};

use super::params::Params;
use super::{clients, pushed};
use crate::domain::client::{Client, ResponseType};
use crate::domain::grant::Terms;
use crate::domain::refusal::{Result, rules};
use crate::domain::scope::Scope;
use crate::domain::time::Seconds;
use crate::services::Context;

rules! {
    PUSHED_REQUEST_REQUIRED: InvalidRequest, "This client must push its authorization requests.",
        "Post the request to the pushed_authorization_request_endpoint first, or run `grantor client update {client} --set require_pushed_authorization_requests=false`.";
}

#[derive(Clone, Serialize, Deserialize)]
pub struct ValidatedRequest {
    pub client_id: String,
    pub reply: Reply,
    pub scope: Scope,
    pub terms: Terms,
    pub login_hint: Option<String>,
    /// Set for a pushed request, which completing uses up.
    pub pushed_digest: Option<String>,
    /// The thumbprint of the DPoP key that must accompany the code.
    pub bound_key: Option<String>,
    response_type: ResponseType,
    nonce: Option<String>,
    challenge: Option<String>,
    prompt: Prompt,
    max_age: Option<Seconds>,
    /// The only `sub` that the client will accept.
    subject: Option<String>,
    wants_multi_factor: bool,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Prompt {
    none: bool,
    login: bool,
    consent: bool,
}

/// The client that a request to the authorization endpoint names.
pub async fn client_of(cx: &Context, params: &Params) -> Result<std::sync::Arc<Client>> {
    params.check_single("client_id")?;
    clients::resolve(cx, params.require("client_id")?).await
}

/// `params` may hold repetitions: they are reported to the client like any other error.
pub async fn validate(cx: &Context, client: &Client, params: &Params) -> Result<ValidatedRequest, Rejection> {
    let outcome = match params.get("request_uri").filter(|uri| uri.starts_with(pushed::URN_PREFIX)) {
        Some(request_uri) => pushed::load(cx, client, request_uri).await.map_err(Rejection::from),
        None if client.settings.require_pushed_authorization_requests => Err(Rejection {
            refusal: PUSHED_REQUEST_REQUIRED.refuse(),
            reply: Reply::verify(cx, client, params).ok().map(Box::new),
        }),
        None => read(cx, client, params, request_object::Outside::FillsGaps).await,
    };
    outcome
        .map_err(|Rejection { refusal, reply }| Rejection { refusal: refusal.for_client(&client.id), reply })
}

pub(super) async fn validate_pushed(
    cx: &Context,
    client: &Client,
    params: &Params,
) -> Result<ValidatedRequest> {
    read(cx, client, params, request_object::Outside::Ignored)
        .await
        .map_err(|rejection| rejection.refusal.for_client(&client.id))
}

async fn read(
    cx: &Context,
    client: &Client,
    sent: &Params,
    outside: request_object::Outside,
) -> Result<ValidatedRequest, Rejection> {
    let opened = request_object::open(cx, client, sent, outside).await;
    let opened = opened.map_err(|refusal| Rejection {
        refusal,
        reply: Reply::verify(cx, client, sent).ok().map(Box::new),
    })?;
    let params = opened.as_ref().unwrap_or(sent);
    // Nothing redirects before this line.
    let reply = Reply::verify(cx, client, params)?;
    sent.check_none_repeats().map_err(|refusal| reply.reject(refusal))?;
    parameters::read(cx, client, params, reply.clone()).await.map_err(|refusal| reply.reject(refusal))
}
