//! The registration endpoint, and each registered client's configuration endpoint.

use axum::Router;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};

use crate::domain::refusal::Result;
use crate::oauth::registration;
use crate::oauth::request::ProtocolRequest;
use crate::services::Context;
use crate::web::extract::{JsonRequest, Segment};
use crate::web::reply;

pub fn routes(route: &str) -> Router {
    Router::new()
        .route(route, post(register))
        .route(&format!("{route}/{{client_id}}"), get(read).put(update).delete(delete))
}

async fn register(cx: Context, JsonRequest(request, metadata): JsonRequest) -> Result<Response> {
    let registered = registration::register(&cx, request.credentials("Bearer"), &metadata).await?;
    Ok((StatusCode::CREATED, reply::json(registered)).into_response())
}

async fn read(cx: Context, Segment(id): Segment, request: ProtocolRequest) -> Result<Response> {
    Ok(reply::json(registration::manage(&cx, &id, request.credentials("Bearer")).await?.read(&cx)))
}

async fn update(
    cx: Context,
    Segment(id): Segment,
    JsonRequest(request, metadata): JsonRequest,
) -> Result<Response> {
    let managed = registration::manage(&cx, &id, request.credentials("Bearer")).await?;
    Ok(reply::json(managed.update(&cx, &metadata).await?))
}

async fn delete(cx: Context, Segment(id): Segment, request: ProtocolRequest) -> Result<StatusCode> {
    registration::manage(&cx, &id, request.credentials("Bearer")).await?.delete(&cx).await?;
    Ok(StatusCode::NO_CONTENT)
}
