//! Pushed authorization requests.

use super::Db;
use super::row::params;
use crate::domain::refusal::Result;
use crate::domain::time::Timestamp;

impl Db {
    pub async fn insert_pushed_request(
        &self,
        digest: &str,
        request: &str,
        now: Timestamp,
        expires_at: Timestamp,
    ) -> Result<()> {
        let sql =
            "INSERT INTO pushed_requests (digest, request, created_at, expires_at) VALUES ($1, $2, $3, $4)";
        self.execute(sql, params![digest, request, now, expires_at]).await.map(drop)
    }

    /// The request, and when it was pushed.
    pub async fn pushed_request(&self, digest: &str) -> Result<Option<(String, Timestamp)>> {
        self.one(
            "SELECT request, created_at FROM pushed_requests WHERE digest = $1",
            params![digest],
            |row| Ok((row.get()?, row.get()?)),
        )
        .await
    }

    /// True for exactly one caller.
    pub async fn spend_pushed_request(&self, digest: &str, now: Timestamp) -> Result<bool> {
        self.change("DELETE FROM pushed_requests WHERE digest = $1 AND expires_at > $2", params![digest, now])
            .await
    }
}
