//! A signed-in user's own pages.

pub mod apps;

use axum::Router;
use axum::routing::get;

pub fn pages() -> Router {
    Router::new().route("/account", get(apps::show)).route(apps::ROUTE, get(apps::show).post(apps::withdraw))
}
