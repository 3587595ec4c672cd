//! The AuthZEN evaluation endpoint and its metadata.

use axum::Router;
use axum::response::Response;
use axum::routing::{get, post};

use crate::domain::object;
use crate::domain::refusal::Result;
use crate::oauth::authzen;
use crate::services::Context;
use crate::web::extract::JsonRequest;
use crate::web::reply;

pub fn routes() -> Router {
    well_known("").route(authzen::ROUTE, post(evaluate))
}

pub fn well_known(base: &str) -> Router {
    let metadata = async |cx: Context| reply::json(authzen::metadata(&cx));
    Router::new().route(&format!("/.well-known/authzen-configuration{base}"), get(metadata))
}

async fn evaluate(cx: Context, JsonRequest(request, body): JsonRequest) -> Result<Response> {
    let denial = authzen::evaluate(&cx, &request, body).await?.denial();
    let response = reply::json(object! { "decision": denial.is_none() });
    Ok(denial.into_iter().fold(response, reply::explained))
}
