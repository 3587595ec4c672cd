//! Second factors: authenticator apps, passkeys and recovery codes.

mod passkeys;

pub use passkeys::Passkey;

use super::Db;
use super::row::{Row, params};
use crate::domain::refusal::Result;
use crate::domain::time::Timestamp;

/// What a user has set up.
#[derive(Clone, Copy, Default, serde::Serialize)]
pub struct Factors {
    pub authenticator_app: bool,
    pub passkeys: i64,
    pub recovery_codes: i64,
}

impl Factors {
    /// Recovery codes only stand in for a factor.
    pub fn any(&self) -> bool {
        self.authenticator_app || self.passkeys > 0
    }
}

pub struct TotpSeed {
    pub id: String,
    pub sealed: String,
}

impl Db {
    pub async fn factors(&self, user_id: &str) -> Result<Factors> {
        let sql = "SELECT (SELECT COUNT(*) FROM totp_seeds WHERE user_id = $1),
                          (SELECT COUNT(*) FROM passkeys WHERE user_id = $1),
                          (SELECT COUNT(*) FROM recovery_codes WHERE user_id = $1)";
        let read = |row: &mut Row| {
            Ok(Factors {
                authenticator_app: row.get::<i64>()? > 0,
                passkeys: row.get()?,
                recovery_codes: row.get()?,
            })
        };
        Ok(self.one(sql, params![user_id], read).await?.unwrap_or_default())
    }

    pub async fn totp_seeds(&self, user_id: &str) -> Result<Vec<TotpSeed>> {
        self.all("SELECT id, sealed FROM totp_seeds WHERE user_id = $1", params![user_id], |row| {
            Ok(TotpSeed { id: row.get()?, sealed: row.get()? })
        })
        .await
    }

    /// False if the user has that seed already.
    pub async fn insert_totp_seed(
        &self,
        user_id: &str,
        seed: &TotpSeed,
        used_step: i64,
        now: Timestamp,
    ) -> Result<bool> {
        let sql = "INSERT INTO totp_seeds (user_id, id, sealed, used_step, created_at) VALUES ($1, $2, $3, $4, $5) ON CONFLICT DO NOTHING";
        self.change(sql, params![user_id, &seed.id, &seed.sealed, used_step, now]).await
    }

    /// False if the code of this step, or of a later one, has been used.
    pub async fn spend_totp_step(&self, user_id: &str, seed_id: &str, step: i64) -> Result<bool> {
        let sql = "UPDATE totp_seeds SET used_step = $3 WHERE user_id = $1 AND id = $2 AND used_step < $3";
        self.change(sql, params![user_id, seed_id, step]).await
    }

    pub async fn delete_totp_seeds(&self, user_id: &str) -> Result<bool> {
        self.change("DELETE FROM totp_seeds WHERE user_id = $1", params![user_id]).await
    }

    /// Call it inside a transaction.
    pub async fn replace_recovery_codes(&self, user_id: &str, macs: &[String]) -> Result<()> {
        self.execute("DELETE FROM recovery_codes WHERE user_id = $1", params![user_id]).await?;
        for mac in macs {
            self.execute("INSERT INTO recovery_codes (user_id, mac) VALUES ($1, $2)", params![user_id, mac])
                .await?;
        }
        Ok(())
    }

    pub async fn spend_recovery_code(&self, user_id: &str, mac: &str) -> Result<bool> {
        self.change("DELETE FROM recovery_codes WHERE user_id = $1 AND mac = $2", params![user_id, mac]).await
    }

    /// Call it inside a transaction.
    pub async fn delete_factors(&self, user_id: &str) -> Result<()> {
        self.delete_totp_seeds(user_id).await?;
        self.execute("DELETE FROM passkeys WHERE user_id = $1", params![user_id]).await?;
        self.replace_recovery_codes(user_id, &[]).await
    }
}
