//! The first page: an admin's overview, or a partner's dashboard.

use axum::response::Response;

use super::desk::{Desk, route};
use super::screen::{Block, Cell, Link, Screen};
use super::{clients, records};
use crate::admin::access::paging::Paging;
use crate::admin::access::{API_ROUTE, lists};
use crate::domain::refusal::Result;
use crate::store::AuditFilter;
use crate::web::admin::api;
use crate::web::reply;

/// Counting stops here, so that the page is as quick with a million users as with ten.
const COUNTED: i64 = 10_000;
const LATEST: usize = 5;

pub async fn show(desk: Desk) -> Result<Screen> {
    if !desk.is_admin() {
        return clients::list(desk).await;
    }
    let totals = desk.db.totals(COUNTED + 1, desk.now).await?;
    let figures = [
        ("Clients", totals.clients),
        ("Users", totals.users),
        ("Organizations", totals.organizations),
        ("Sessions", totals.sessions),
    ];
    let figures = figures.map(|(label, count)| {
        let figure = if count > COUNTED { format!("{COUNTED}+") } else { count.to_string() };
        (Link::new(label, route(&[&label.to_lowercase()])), figure)
    });
    let addresses = Block::facts([
        ("Issuer", Cell::code(desk.issuer.as_str())),
        ("Discovery", Cell::code(desk.issuer.url("/.well-known/openid-configuration"))),
        ("Admin API", Cell::code(desk.issuer.url(API_ROUTE))),
        ("Its description", Cell::text("OpenAPI document").to(route(&["openapi.json"]))),
        ("Version", Cell::text(env!("CARGO_PKG_VERSION"))),
    ]);
    let latest = Paging::first(LATEST);
    let refusals = records::refusal_rows(lists::refusals(&desk, &latest).await?.items);
    let events =
        records::event_rows(lists::audit_events(&desk, &AuditFilter::default(), &latest).await?.items);
    Ok(Screen::new("Overview", "")
        .offering("Add a client", route(&["new", "client"]))
        .section("", [Block::Figures(figures.into())])
        .section("This server", [addresses])
        .section("Latest refusals", [Block::Rows(refusals)])
        .section("Latest events", [Block::Rows(events)]))
}

pub async fn api_document(desk: Desk) -> Result<Response> {
    Ok(reply::json(api::document(&desk)))
}
