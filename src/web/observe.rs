//! What happens around every request: its context, its reference, and the record of a refusal.

use std::sync::Arc;

use axum::extract::{MatchedPath, Request, State};
use axum::http::{HeaderName, HeaderValue, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};

use super::address;
use crate::domain::refusal::{Code, Refusal, rules};
use crate::services::{Context, Services};

pub const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");
const LONGEST_URL: usize = 16 * 1024;

rules! {
    URL_TOO_LONG: InvalidRequest [414], "The URL is longer than 16 KiB.", "Push the request to the pushed_authorization_request_endpoint, or post it.";
}

pub async fn observe(State(services): State<Arc<Services>>, mut request: Request, next: Next) -> Response {
    let mut cx = services.context();
    cx.address = address::of(&request, &services.settings.server.trusted_proxies);
    // The route's pattern stands in for the URL, whose path and query may hold a token.
    let (method, route) = (request.method().clone(), request.extensions().get::<MatchedPath>().cloned());
    let route = route.as_ref().map_or("", MatchedPath::as_str);

    let mut response =
        if request.uri().path_and_query().is_some_and(|target| target.as_str().len() > LONGEST_URL) {
            URL_TOO_LONG.refuse().into_response()
        } else {
            request.extensions_mut().insert(cx.clone());
            next.run(request).await
        };

    let status = response.status().as_u16();
    match response.extensions().get::<Refusal>() {
        Some(refusal) => log_refusal(&cx, method.as_str(), route, status, refusal),
        None => tracing::debug!(reference = %cx.reference, %method, route, status, "answered"),
    }
    let headers = response.headers_mut();
    if let Ok(reference) = HeaderValue::try_from(cx.reference.to_string()) {
        headers.insert(REQUEST_ID, reference);
    }
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    if !headers.contains_key(header::CACHE_CONTROL) {
        headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
        headers.insert(header::PRAGMA, HeaderValue::from_static("no-cache"));
    }
    response
}

fn log_refusal(cx: &Context, method: &str, route: &str, status: u16, refusal: &Refusal) {
    macro_rules! log {
        ($level:ident) => {
            tracing::$level!(
                reference = %cx.reference,
                method,
                route,
                status,
                error = refusal.code.as_str(),
                rule = refusal.rule_name(),
                client = refusal.client_id,
                address = cx.address.map(tracing::field::display),
                reason = refusal.description(),
                received = refusal.received,
                expected = refusal.expected,
                fix = refusal.fix(),
                "refused"
            )
        };
    }
    match refusal.code {
        _ if refusal.status >= 500 => log!(error),
        Code::AuthorizationPending => log!(debug),
        _ => log!(info),
    }
}
