//! Probes for orchestrators and load balancers.

use axum::Router;
use axum::response::Response;
use axum::routing::get;

use super::reply;
use crate::domain::object;
use crate::domain::refusal::Result;
use crate::services::Context;

pub fn routes() -> Router {
    Router::new().route("/healthz", get(alive)).route("/readyz", get(ready))
}

/// Never asks the database: restarting the process would not bring that back.
async fn alive() -> Response {
    reply::json(object! { "status": "ok" })
}

async fn ready(cx: Context) -> Result<Response> {
    cx.db.ping().await?;
    Ok(alive().await)
}
