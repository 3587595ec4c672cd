//! Accepting connections, within limits, and finishing those in progress on shutdown.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context as _, Result};
use axum::Router;
use axum::extract::ConnectInfo;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Notify, Semaphore};
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tower::ServiceExt;

use crate::config::server::ServerSettings;

/// For the TLS handshake and for a request's headers. It also ends idle connections.
const HEADER_TIMEOUT: Duration = Duration::from_secs(10);
/// The longest URL, and as much again for headers. With the limit on connections it bounds memory.
const LARGEST_HEAD: usize = 32 * 1024;
/// Under the 10 s after which container engines kill.
const DRAIN_TIMEOUT: Duration = Duration::from_secs(8);
/// For a connection that was accepted just before shutdown to send its first request.
const FIRST_REQUEST_GRACE: Duration = Duration::from_secs(1);

pub struct Server {
    listener: TcpListener,
    tls: Option<TlsAcceptor>,
    places: Arc<Semaphore>,
}

impl Server {
    pub async fn bind(settings: &ServerSettings) -> Result<Self> {
        let tls = super::tls::acceptor(settings)?;
        let listener = TcpListener::bind(settings.listen)
            .await
            .with_context(|| format!("cannot listen on {}", settings.listen))?;
        Ok(Self { listener, tls, places: Arc::new(Semaphore::new(settings.max_connections as usize)) })
    }

    pub fn address(&self) -> Result<SocketAddr> {
        Ok(self.listener.local_addr()?)
    }

    /// Serves until `stop`, then lets the requests in progress finish.
    pub async fn run(self, router: Router, stop: CancellationToken) {
        // Routes are finalised once here, not for each request.
        let router: Router = router.with_state(());
        let connections = TaskTracker::new();
        while let Some(Some((stream, peer, place))) = stop.run_until_cancelled(self.accept()).await {
            let (tls, router, stop) = (self.tls.clone(), router.clone(), stop.clone());
            connections.spawn(async move {
                match tls {
                    None => serve(stream, peer, router, stop).await,
                    Some(tls) => {
                        if let Ok(Ok(stream)) = timeout(HEADER_TIMEOUT, Box::pin(tls.accept(stream))).await {
                            serve(Box::new(stream), peer, router, stop).await;
                        }
                    }
                }
                drop(place);
            });
        }
        drop(self.listener);
        connections.close();
        if timeout(DRAIN_TIMEOUT, connections.wait()).await.is_err() {
            tracing::warn!(connections = connections.len(), "stopped with connections still open");
        }
    }

    /// Beyond the limit, new connections wait in the kernel's queue.
    async fn accept(&self) -> Option<(TcpStream, SocketAddr, tokio::sync::OwnedSemaphorePermit)> {
        let place = self.places.clone().acquire_owned().await.ok()?;
        loop {
            match self
                .listener
                .accept()
                .await
                .and_then(|(stream, peer)| stream.set_nodelay(true).map(|()| (stream, peer)))
            {
                Ok((stream, peer)) => return Some((stream, peer, place)),
                Err(error) => {
                    tracing::warn!(%error, "cannot accept a connection");
                    tokio::time::sleep(Duration::from_millis(50)).await;
                }
            }
        }
    }
}

async fn serve(
    stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    peer: SocketAddr,
    router: Router,
    stop: CancellationToken,
) {
    let asked = Notify::new();
    let service = service_fn(|mut request: hyper::Request<hyper::body::Incoming>| {
        asked.notify_one();
        request.extensions_mut().insert(ConnectInfo(peer));
        router.clone().oneshot(request)
    });
    let mut builder = http1::Builder::new();
    builder.timer(TokioTimer::new()).header_read_timeout(HEADER_TIMEOUT).max_buf_size(LARGEST_HEAD);
    let mut connection = std::pin::pin!(builder.serve_connection(TokioIo::new(stream), service));
    let stopping = async {
        stop.cancelled().await;
        timeout(FIRST_REQUEST_GRACE, asked.notified()).await.ok();
    };
    let outcome = tokio::select! {
        biased;
        outcome = connection.as_mut() => outcome,
        () = stopping => {
            connection.as_mut().graceful_shutdown();
            connection.await
        }
    };
    if let Err(error) = outcome {
        tracing::trace!(%peer, %error, "a connection ended early");
    }
}
