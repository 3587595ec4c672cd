//! Messages that wait for delivery to another server.

use super::Db;
use super::row::params;
use crate::domain::refusal::Result;
use crate::domain::time::Timestamp;

pub struct Claimed {
    pub id: String,
    pub sealed: String,
    /// Including this one.
    pub attempts: i64,
}

impl Db {
    pub async fn enqueue(&self, id: &str, sealed: &str, now: Timestamp, expires_at: Timestamp) -> Result<()> {
        let sql = "INSERT INTO outbox (id, sealed, attempts, due_at, expires_at) VALUES ($1, $2, 0, $3, $4)";
        self.execute(sql, params![id, sealed, now, expires_at]).await.map(drop)
    }

    /// Takes due messages for this replica alone. If it dies, they fall due again at `lease_until`.
    pub async fn claim_messages(
        &self,
        most: i64,
        now: Timestamp,
        lease_until: Timestamp,
    ) -> Result<Vec<Claimed>> {
        // An idle server only reads, and so leaves SQLite's writer alone.
        if self
            .one("SELECT id FROM outbox WHERE due_at <= $1 AND expires_at > $1 LIMIT 1", params![now], |_| {
                Ok(())
            })
            .await?
            .is_none()
        {
            return Ok(Vec::new());
        }
        let sql = "UPDATE outbox SET due_at = $2, attempts = attempts + 1
                   WHERE due_at <= $1 AND id IN (SELECT id FROM outbox WHERE due_at <= $1 AND expires_at > $1 ORDER BY due_at LIMIT $3)
                   RETURNING id, sealed, attempts";
        self.all(sql, params![now, lease_until, most], |row| {
            Ok(Claimed { id: row.get()?, sealed: row.get()?, attempts: row.get()? })
        })
        .await
    }

    pub async fn postpone_message(&self, id: &str, due_at: Timestamp) -> Result<()> {
        self.execute("UPDATE outbox SET due_at = $2 WHERE id = $1", params![id, due_at]).await.map(drop)
    }

    pub async fn delete_message(&self, id: &str) -> Result<()> {
        self.execute("DELETE FROM outbox WHERE id = $1", params![id]).await.map(drop)
    }
}
