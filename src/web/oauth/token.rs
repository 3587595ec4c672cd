//! The endpoints at which a client authenticates.

use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};

use crate::domain::object;
use crate::domain::refusal::Result;
use crate::oauth::client_auth::{self, authenticate};
use crate::oauth::request::ProtocolRequest;
use crate::oauth::{self, device, pushed};
use crate::services::Context;
use crate::web::reply;

pub async fn token(cx: Context, request: ProtocolRequest) -> Result<Response> {
    let client = authenticate(&cx, &request).await?;
    Ok(reply::json(oauth::token::handle(&cx, &client, &request).await?))
}

pub async fn introspect(cx: Context, request: ProtocolRequest) -> Result<Response> {
    let client = authenticate(&cx, &request).await.map_err(client_auth::always_401)?;
    Ok(match oauth::introspect::handle(&cx, &client, request.params.require("token")?).await? {
        Ok(description) => reply::json(description),
        Err(reason) => reply::explained(reply::json(object! { "active": false }), reason),
    })
}

pub async fn revoke(cx: Context, request: ProtocolRequest) -> Result<()> {
    let client = authenticate(&cx, &request).await?;
    oauth::revoke::handle(&cx, &client, request.params.require("token")?).await
}

pub async fn push(cx: Context, request: ProtocolRequest) -> Result<Response> {
    let client = authenticate(&cx, &request).await?;
    Ok((StatusCode::CREATED, reply::json(pushed::push(&cx, &client, &request).await?)).into_response())
}

pub async fn start_device(cx: Context, request: ProtocolRequest) -> Result<Response> {
    let client = authenticate(&cx, &request).await?;
    device::start(&cx, &client, &request.params)
        .await
        .map(reply::json)
        .map_err(|refusal| refusal.for_client(&client.id))
}
