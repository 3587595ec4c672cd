//! iOKids Social Sign-On.

use axum::Router;
use axum::response::Response;
use axum::routing::get;

use crate::domain::client::Profile;
use crate::domain::refusal::Result;
use crate::web::extract::Fields;
use crate::web::oauth::{authorize, discovery};
use crate::web::visit::Visit;

pub fn pages() -> Router {
    Router::new().route("/oauth/signin", get(sign_in))
}

pub fn api() -> Router {
    Router::new().route("/.well-known/jwks.json", get(discovery::jwks))
}

async fn sign_in(visit: Visit, Fields(params): Fields) -> Result<Response> {
    let client = super::named_client(&visit, &params, Profile::Iokids).await?;
    authorize::begin(&visit, &client, &params, Some(Profile::Iokids)).await
}
