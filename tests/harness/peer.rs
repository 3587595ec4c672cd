//! Another party's web server, on loopback, that remembers what it was asked.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use axum::Router;
use axum::extract::State;
use axum::http::{StatusCode, Uri};
use axum::response::IntoResponse;

#[derive(Default)]
struct Shared {
    answers: BTreeMap<String, (u16, String)>,
    /// Paths and bodies.
    received: Vec<(String, String)>,
}

pub struct Peer {
    pub port: u16,
    shared: Arc<Mutex<Shared>>,
}

/// A redirect's body is its target.
async fn answer(State(shared): State<Arc<Mutex<Shared>>>, uri: Uri, body: String) -> impl IntoResponse {
    let mut shared = shared.lock().unwrap();
    shared.received.push((uri.path().to_owned(), body));
    let (status, body) = shared.answers.get(uri.path()).cloned().unwrap_or((404, String::new()));
    let location = if status / 100 == 3 { body.clone() } else { String::new() };
    (StatusCode::from_u16(status).unwrap(), [("location", location)], body)
}

impl Peer {
    pub async fn start() -> Self {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let peer = Self { port: listener.local_addr().unwrap().port(), shared: Arc::default() };
        tokio::spawn(
            axum::serve(listener, Router::new().fallback(answer).with_state(peer.shared.clone()))
                .into_future(),
        );
        peer
    }

    /// Sets the answer for a path, and returns its URL.
    pub fn serve(&self, path: &str, status: u16, body: impl ToString) -> String {
        self.shared.lock().unwrap().answers.insert(path.to_owned(), (status, body.to_string()));
        format!("http://127.0.0.1:{}{path}", self.port)
    }

    /// The bodies of the requests for a path.
    pub fn received(&self, path: &str) -> Vec<String> {
        self.shared
            .lock()
            .unwrap()
            .received
            .iter()
            .filter(|(own, _)| own == path)
            .map(|(_, body)| body.clone())
            .collect()
    }
}
