//! What happens around every request: its context, its reference, and the record of a refusal.

use std::sync::Arc;
use std::time::Instant;

use axum::extract::{MatchedPath, Request, State};
use axum::http::{HeaderName, HeaderValue, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};

use super::address;
use crate::domain::audit::RefusalRecord;
use crate::domain::refusal::{Code, Refusal, rules};
use crate::services::{Context, Services};

pub const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");
const LONGEST_URL: usize = 16 * 1024;

rules! {
    URL_TOO_LONG: InvalidRequest [414], "The URL is longer than 16 KiB.", "Push the request to the pushed_authorization_request_endpoint, or post it.";
}

pub async fn observe(State(services): State<Arc<Services>>, mut request: Request, next: Next) -> Response {
    let mut cx = services.context();
    let started = services.settings.records.metrics_listen.map(|_| Instant::now());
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
    let refusal = response.extensions().get::<Refusal>();
    if let Some(started) = started {
        services.metrics.count_request(route, status, started.elapsed(), refusal);
    }
    // A device that waits for its user is told no every few seconds, and nothing is wrong.
    match refusal.filter(|refusal| refusal.code != Code::AuthorizationPending) {
        Some(refusal) => record(&cx, method.as_str(), route, status, refusal),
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

fn record(cx: &Context, method: &str, route: &str, status: u16, refusal: &Refusal) {
    let record = RefusalRecord {
        reference: cx.reference.to_string(),
        position: cx.next_position(),
        at: cx.now,
        method: method.chars().take(16).collect(),
        route: route.to_owned(),
        status,
        error: refusal.code.as_str().to_owned(),
        rule: refusal.rule_name(),
        text: refusal.description(),
        client_id: refusal.client_id.clone(),
        address: cx.address.map(|address| address.to_string()),
        received: refusal.received.clone(),
        expected: refusal.expected.clone(),
        fix: refusal.fix(),
    };
    macro_rules! log {
        ($level:ident) => {
            tracing::$level!(
                reference = record.reference,
                method = record.method,
                route,
                status,
                error = record.error,
                rule = record.rule,
                client = record.client_id,
                address = record.address,
                reason = record.text,
                received = record.received,
                expected = record.expected,
                fix = record.fix,
                "refused"
            )
        };
    }
    if refusal.status >= 500 {
        log!(error)
    } else {
        log!(info)
    }
    if !cx.journal.push(record) {
        cx.metrics.unrecorded_refusals.inc();
    }
}
