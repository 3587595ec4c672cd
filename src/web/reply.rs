//! Replies to programs: JSON, redirects and refusals.

use axum::Json;
use axum::http::{HeaderName, HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Serialize;

use crate::domain::object;
use crate::domain::refusal::{Code, Refusal};
use crate::oauth::access_token::TOKEN_MISSING;

/// As axum's `Json`, but with room for a token and for the headers that the layers add.
pub fn json(body: impl Serialize) -> Response {
    let mut bytes = Vec::with_capacity(1024);
    if let Err(error) = serde_json::to_writer(&mut bytes, &body) {
        return Refusal::internal(error).into_response();
    }
    let mut response = Response::new(bytes.into());
    response.headers_mut().reserve(12);
    response
        .headers_mut()
        .insert(header::CONTENT_TYPE, const { HeaderValue::from_static("application/json") });
    response
}

pub fn redirect(status: StatusCode, location: &str) -> Response {
    match HeaderValue::try_from(location) {
        Ok(location) => (status, [(header::LOCATION, location)]).into_response(),
        Err(error) => Refusal::internal(error).into_response(),
    }
}

pub fn with_header(mut response: Response, name: HeaderName, value: &str) -> Response {
    if let Ok(value) = HeaderValue::try_from(value) {
        response.headers_mut().insert(name, value);
    }
    response
}

/// Attaches the private reason, so that it is recorded under the reply's reference.
pub fn explained(mut response: Response, refusal: Refusal) -> Response {
    response.extensions_mut().insert(refusal);
    response
}

/// `body`, with the refusal's status, its `Retry-After` and its private reason.
pub fn refusing(body: impl IntoResponse, refusal: Refusal) -> Response {
    let mut response =
        (StatusCode::from_u16(refusal.status).unwrap_or(StatusCode::BAD_REQUEST), body).into_response();
    if let Some(wait) = refusal.retry_after {
        response.headers_mut().insert(header::RETRY_AFTER, wait.into());
    }
    // What is left of an unread body must not be taken for the next request.
    if matches!(refusal.status, 408 | 413) {
        response.headers_mut().insert(header::CONNECTION, HeaderValue::from_static("close"));
    }
    explained(response, refusal)
}

/// A refusal from a protected resource (RFC 6750 section 3, RFC 9449 section 7.1).
pub fn challenging(scheme: &str, refusal: Refusal) -> Response {
    let challenge = match refusal.code {
        _ if refusal.is(&TOKEN_MISSING) => Some(format!("{scheme} realm=\"grantor\"")),
        Code::InvalidClient if refusal.status == 401 => Some("Basic realm=\"grantor\"".to_owned()),
        code if refusal.status == 401 || code == Code::InsufficientScope => {
            let algorithms = if scheme == "DPoP" { ", algs=\"RS256 PS256 ES256\"" } else { "" };
            Some(format!(
                "{scheme} realm=\"grantor\", error=\"{}\", error_description=\"{}\"{algorithms}",
                code.as_str(),
                refusal.description()
            ))
        }
        _ => None,
    };
    let mut response = refusing(
        Json(object! { "error": refusal.code.as_str(), "error_description": refusal.description() }),
        refusal,
    );
    response.extensions_mut().insert(BareRefusal);
    challenge
        .into_iter()
        .fold(response, |response, challenge| with_header(response, header::WWW_AUTHENTICATE, &challenge))
}

/// Marks a reply that is nothing but a refusal in JSON. On a page's route it becomes the error page.
#[derive(Clone)]
pub struct BareRefusal;

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        challenging("Bearer", self)
    }
}
