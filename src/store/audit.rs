//! The audit log.

use super::Db;
use super::row::params;
use crate::domain::audit::AuditEvent;
use crate::domain::refusal::Result;

impl Db {
    pub async fn insert_audit_event(&self, event: &AuditEvent) -> Result<()> {
        let sql = "INSERT INTO audit_events (id, at, actor, action, target, detail, address, reference) VALUES ($1, $2, $3, $4, $5, $6, $7, $8)";
        let values = params![
            &event.id,
            event.at,
            &event.actor,
            &event.action,
            &event.target,
            &event.detail,
            &event.address,
            &event.reference
        ];
        self.execute(sql, values).await.map(drop)
    }
}
