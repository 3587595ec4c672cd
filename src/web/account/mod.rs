//! A signed-in user's own pages.

pub mod apps;

use axum::Router;
use axum::routing::get;

pub fn pages(_services: &crate::services::Services) -> Router {
    Router::new().route("/account", get(apps::show)).route(apps::ROUTE, get(apps::show).post(apps::withdraw))
}
