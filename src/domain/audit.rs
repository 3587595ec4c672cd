//! One entry of the audit log.

use serde::Serialize;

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
