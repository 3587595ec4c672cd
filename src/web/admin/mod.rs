//! The console and the admin API.

pub fn routes() -> axum::Router {
    axum::Router::new()
}
