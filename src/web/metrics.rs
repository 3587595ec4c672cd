//! Prometheus metrics, on an address of their own so that they are never public by accident.

use std::sync::Arc;

use anyhow::Result;
use axum::Router;
use axum::extract::State;
use axum::http::header;
use axum::response::IntoResponse;
use axum::routing::get;
use tokio_util::sync::CancellationToken;

use super::server::Server;
use crate::config::server::ServerSettings;
use crate::domain::refusal::Refusal;
use crate::services::Services;

/// Serves them until `stop`, if an address is set.
pub async fn spawn(services: &Arc<Services>, stop: &CancellationToken) -> Result<()> {
    let Some(listen) = services.settings.records.metrics_listen else { return Ok(()) };
    let plain = ServerSettings {
        listen,
        tls_cert: None,
        tls_key: None,
        max_connections: 16,
        ..services.settings.server.clone()
    };
    let server = Server::bind(&plain).await?;
    tracing::info!(listen = %server.address()?, "serving metrics");
    tokio::spawn(
        server.run(Router::new().route("/metrics", get(render)).with_state(services.clone()), stop.clone()),
    );
    Ok(())
}

async fn render(State(services): State<Arc<Services>>) -> Result<impl IntoResponse, Refusal> {
    let text = services.metrics.render().map_err(Refusal::internal)?;
    Ok(([(header::CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")], text))
}
