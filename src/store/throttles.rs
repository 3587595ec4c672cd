//! Attempt counters that all replicas share.

use super::Db;
use super::row::{Row, params};
use crate::domain::refusal::Result;
use crate::domain::time::{DAY, Seconds, Timestamp};

#[derive(Clone, Copy)]
pub enum Limit {
    /// `free` attempts, then waits that double from 30 s to 16 min. Forgotten after a quiet day.
    Backoff { free: i64 },
    /// `most` attempts in a `period` that starts with the first.
    Window { most: i64, period: Seconds },
}

impl Db {
    /// Until when `name` is blocked (a past time if it is not), or `None` with no attempts on record.
    pub async fn throttle(&self, name: &str) -> Result<Option<Timestamp>> {
        self.one("SELECT blocked_until FROM throttles WHERE name = $1", params![name], Row::get).await
    }

    /// Counts an attempt unless `name` is blocked, in one statement, so that parallel attempts
    /// cannot exceed the limit. False if it is blocked.
    pub async fn count_attempt(&self, name: &str, limit: Limit, now: Timestamp) -> Result<bool> {
        match limit {
            Limit::Backoff { free } => {
                let sql = "INSERT INTO throttles AS t (name, attempts, blocked_until, expires_at) VALUES ($1, 1, 0, $4)
                    ON CONFLICT (name) DO UPDATE SET expires_at = $4,
                      attempts = CASE WHEN t.expires_at <= $2 THEN 1 ELSE t.attempts + 1 END,
                      blocked_until = CASE WHEN t.expires_at <= $2 OR t.attempts + 1 < $3 THEN 0
                                           WHEN t.attempts + 1 - $3 >= 5 THEN $2 + 960
                                           ELSE $2 + (30 << CAST(t.attempts + 1 - $3 AS INTEGER)) END
                    WHERE t.blocked_until <= $2";
                self.change(sql, params![name, now, free, now + DAY]).await
            }
            Limit::Window { most, period } => {
                let sql = "INSERT INTO throttles AS t (name, attempts, blocked_until, expires_at) VALUES ($1, 1, $5, $4)
                    ON CONFLICT (name) DO UPDATE SET
                      expires_at = CASE WHEN t.expires_at <= $2 THEN $4 ELSE t.expires_at END,
                      attempts = CASE WHEN t.expires_at <= $2 THEN 1 ELSE t.attempts + 1 END,
                      blocked_until = CASE WHEN t.expires_at <= $2 THEN $5 WHEN t.attempts + 1 >= $3 THEN t.expires_at ELSE 0 END
                    WHERE t.blocked_until <= $2";
                let blocked_by_first = if most <= 1 { now + period } else { 0 };
                self.change(sql, params![name, now, most, now + period, blocked_by_first]).await
            }
        }
    }

    /// Takes back one attempt of a window that turned out not to be a wrong one.
    pub async fn uncount_attempt(&self, name: &str) -> Result<()> {
        self.execute("UPDATE throttles SET attempts = attempts - 1, blocked_until = 0 WHERE name = $1 AND attempts > 0", params![name]).await.map(drop)
    }

    pub async fn clear_throttle(&self, name: &str) -> Result<()> {
        self.execute("DELETE FROM throttles WHERE name = $1", params![name]).await.map(drop)
    }
}
