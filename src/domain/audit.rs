//! What is kept about changes and about refusals.

use serde::{Deserialize, Serialize};

use super::time::Timestamp;

#[derive(Clone, Debug, Serialize)]
pub struct AuditEvent {
    /// Sorts by time.
    pub id: String,
    pub at: Timestamp,
    /// Who: `user:NAME`, `client:ID`, `cli:LOGIN`, `server` or `visitor`.
    pub actor: String,
    /// What, as `subject.verb`: `session.started`, `client.updated`.
    pub action: String,
    /// To what: a user's name, a client's id.
    pub target: String,
    pub detail: String,
    /// From where; empty for a command or a job.
    pub address: String,
    /// The request's `X-Request-Id`.
    pub reference: String,
}

/// One refusal, with its private reason. It holds no credential.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RefusalRecord {
    /// The reply's `X-Request-Id`.
    pub reference: String,
    /// Sorts by time.
    pub position: String,
    pub at: Timestamp,
    pub method: String,
    /// The route's pattern, never the URL.
    pub route: String,
    pub status: u16,
    pub error: String,
    pub rule: String,
    /// What the caller was told.
    pub text: String,
    pub client_id: Option<String>,
    pub address: Option<String>,
    pub received: Option<String>,
    pub expected: Option<String>,
    pub fix: String,
}
