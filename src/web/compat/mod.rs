//! The routes of four other providers. They translate paths, parameters and replies, and nothing
//! else: a real difference in behaviour is a client setting that the provider's profile presets.

mod idp;
mod iokids;
mod keyrock;
mod spark;

use std::sync::Arc;

use axum::Router;
use axum::response::Response;
use axum::routing::post;

use super::oauth::delivery::Dialect;
use super::reply;
use crate::domain::client::{Client, Profile};
use crate::domain::refusal::{Result, rules};
use crate::oauth::client_auth::{self, AuthenticatedClient};
use crate::oauth::params::Params;
use crate::oauth::request::ProtocolRequest;
use crate::oauth::{authorize, revoke, token};
use crate::services::Context;

rules! {
    PROFILE_MISSING: UnauthorizedClient, "The client may not use this route.",
        "Use the routes that discovery names, or run `grantor client update {client} --profile NAME` with this provider's profile.";
}

pub fn pages() -> Router {
    iokids::pages().merge(idp::pages()).merge(spark::pages()).merge(keyrock::pages())
}

pub fn api() -> Router {
    let routes = iokids::api().merge(idp::api()).merge(spark::api()).merge(keyrock::api());
    super::oauth::for_browser_apps(routes.route("/oauth/token", post(shared_token)))
        .merge(spark::revocation())
}

/// Puts an authorization response into the terms of the provider whose route was used.
pub fn translate(dialect: Dialect, response: &mut authorize::Response) {
    match dialect {
        Some(Profile::Idp) => idp::translate(response),
        Some(Profile::Keyrock) => keyrock::translate(response),
        _ => {}
    }
}

fn admit(client: &Client, profile: Profile) -> Result<()> {
    if client.has_profile(profile) {
        Ok(())
    } else {
        Err(PROFILE_MISSING.refuse().expected(profile).for_client(&client.id))
    }
}

async fn named_client(cx: &Context, params: &Params, profile: Profile) -> Result<Arc<Client>> {
    let client = authorize::client_of(cx, params).await?;
    admit(&client, profile).map(|()| client)
}

async fn authenticated_client(
    cx: &Context,
    request: &ProtocolRequest,
    profile: Profile,
) -> Result<AuthenticatedClient> {
    let client = client_auth::authenticate(cx, request).await?;
    admit(&client, profile).map(|()| client)
}

async fn revoke_for(cx: &Context, request: &ProtocolRequest, profile: Profile) -> Result<()> {
    revoke::handle(cx, &authenticated_client(cx, request, profile).await?, request.params.require("token")?)
        .await
}

/// iOKids and the IDP API have their token endpoint at the same path.
async fn shared_token(cx: Context, request: ProtocolRequest) -> Result<Response> {
    let client = client_auth::authenticate(&cx, &request).await?;
    if client.has_profile(Profile::Idp) {
        return Ok(reply::json(idp::tokens(token::handle(&cx, &client, &request).await?)));
    }
    admit(&client, Profile::Iokids).map_err(|refusal| refusal.expected("iokids or idp"))?;
    Ok(reply::json(token::handle(&cx, &client, &request).await?))
}
