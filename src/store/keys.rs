//! The sealed root secret and the sealed private keys.

use super::Db;
use super::row::{Row, params};
use crate::crypto::random;
use crate::domain::key::{KeyKind, StoredKey};
use crate::domain::refusal::Result;
use crate::domain::time::Timestamp;

pub struct SealedRoot {
    pub sealed: String,
    /// Whether it is under the new key of a rotation that has not been finished.
    pub incoming: bool,
}

fn read(row: &mut Row) -> Result<StoredKey> {
    Ok(StoredKey {
        kid: row.get()?,
        kind: row.parsed()?,
        sealed: row.get()?,
        created_at: row.get()?,
        active_from: row.get()?,
        active_until: row.get()?,
    })
}

impl Db {
    /// The root secret under each master key that opens it: one, except during a rotation.
    pub async fn sealed_roots(&self) -> Result<Vec<SealedRoot>> {
        let sql = "SELECT sealed, name <> 'root' FROM secrets WHERE name LIKE 'root%'";
        self.all(sql, params![], |row| Ok(SealedRoot { sealed: row.get()?, incoming: row.get()? })).await
    }

    /// Each incoming key has a row of its own, so that one rotation cannot overwrite another's.
    pub async fn add_incoming_root(&self, sealed: &str) -> Result<()> {
        let name = format!("root {}", random::id());
        self.execute("INSERT INTO secrets (name, sealed) VALUES ($1, $2)", params![&name, sealed])
            .await
            .map(drop)
    }

    /// Call it inside a transaction.
    pub async fn keep_only_root(&self, sealed: &str) -> Result<()> {
        self.execute("UPDATE secrets SET sealed = $1 WHERE name = 'root'", params![sealed]).await?;
        self.execute("DELETE FROM secrets WHERE name LIKE 'root %'", params![]).await.map(drop)
    }

    /// Of replicas that start together, the first one wins.
    pub async fn offer_sealed_root(&self, sealed: &str) -> Result<()> {
        self.execute(
            "INSERT INTO secrets (name, sealed) VALUES ('root', $1) ON CONFLICT DO NOTHING",
            params![sealed],
        )
        .await
        .map(drop)
    }

    pub async fn keys(&self) -> Result<Vec<StoredKey>> {
        let sql = "SELECT kid, kind, sealed, created_at, active_from, active_until FROM keys ORDER BY active_from DESC, active_until DESC, kid";
        self.all(sql, params![], read).await
    }

    /// False if the `kid` is taken.
    pub async fn insert_key(&self, key: &StoredKey) -> Result<bool> {
        self.change(
            "INSERT INTO keys (kid, kind, sealed, created_at, active_from, active_until) VALUES ($1, $2, $3, $4, $5, $6) ON CONFLICT DO NOTHING",
            params![&key.kid, <&str>::from(key.kind), &key.sealed, key.created_at, key.active_from, key.active_until],
        )
        .await
    }

    /// Ends the use of every key of this kind at `until` at the latest.
    pub async fn supersede_keys(&self, kind: KeyKind, until: Timestamp) -> Result<()> {
        self.execute(
            "UPDATE keys SET active_until = $2 WHERE kind = $1 AND active_until > $2",
            params![<&str>::from(kind), until],
        )
        .await
        .map(drop)
    }

    pub async fn set_key_active_until(&self, kid: &str, until: Timestamp) -> Result<()> {
        self.execute("UPDATE keys SET active_until = $2 WHERE kid = $1", params![kid, until]).await.map(drop)
    }

    pub async fn delete_key(&self, kid: &str) -> Result<bool> {
        self.change("DELETE FROM keys WHERE kid = $1", params![kid]).await
    }
}
