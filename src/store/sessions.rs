//! Sign-in sessions.

use super::Db;
use super::clients::{client_columns, read_client};
use super::lookup::lookup;
use super::row::{Row, json, params};
use super::users::{read_user, user_columns};
use crate::domain::client::Client;
use crate::domain::refusal::Result;
use crate::domain::session::Session;
use crate::domain::time::Timestamp;
use crate::domain::user::User;

/// Sessions that count unless they have expired, each with its user.
macro_rules! valid_sessions {
    () => {
        concat!(
            "SELECT s.id, s.user_id, s.user_epoch, s.authentication, s.user_agent, s.address, s.created_at, s.expires_at, ",
            user_columns!(),
            " FROM sessions s JOIN users u ON u.id = s.user_id WHERE s.user_epoch = u.epoch AND NOT u.disabled"
        )
    };
}

/// Those that count at `$2`.
macro_rules! live_sessions {
    () => {
        concat!(valid_sessions!(), " AND s.expires_at > $2")
    };
}

pub(super) fn read_session(row: &mut Row) -> Result<Session> {
    Ok(Session {
        id: row.get()?,
        user_id: row.get()?,
        user_epoch: row.get()?,
        authentication: row.json()?,
        user_agent: row.get()?,
        address: row.get()?,
        created_at: row.get()?,
        expires_at: row.get()?,
    })
}

fn read(row: &mut Row) -> Result<(Session, User)> {
    Ok((read_session(row)?, read_user(row)?))
}

impl Db {
    pub async fn session_by_cookie(&self, digest: &str, now: Timestamp) -> Result<Option<(Session, User)>> {
        let found =
            self.look_up(lookup!((valid_sessions!()) " AND s.cookie_digest = " A), &[digest], read).await?;
        Ok(found.filter(|(session, _)| now < session.expires_at))
    }

    pub async fn session(&self, id: &str, now: Timestamp) -> Result<Option<(Session, User)>> {
        self.one(concat!(live_sessions!(), " AND s.id = $1"), params![id, now], read).await
    }

    /// Newest first.
    pub async fn sessions_of(&self, user_id: &str, now: Timestamp) -> Result<Vec<Session>> {
        let sql = concat!(live_sessions!(), " AND s.user_id = $1 ORDER BY s.created_at DESC, s.id");
        self.all(sql, params![user_id, now], |row| Ok(read(row)?.0)).await
    }

    pub async fn insert_session(&self, session: &Session, cookie_digest: &str) -> Result<bool> {
        let sql = "INSERT INTO sessions (id, cookie_digest, user_id, user_epoch, authentication, user_agent, address, created_at, expires_at)
                   VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)";
        self.write_session(sql, session, cookie_digest).await
    }

    /// False if the session has ended meanwhile.
    pub async fn update_session(&self, session: &Session, cookie_digest: &str) -> Result<bool> {
        let sql = "UPDATE sessions SET cookie_digest = $2, user_epoch = $4, authentication = $5, user_agent = $6, address = $7,
                   created_at = $8, expires_at = $9 WHERE id = $1 AND user_id = $3";
        self.write_session(sql, session, cookie_digest).await
    }

    async fn write_session(&self, sql: &'static str, session: &Session, cookie_digest: &str) -> Result<bool> {
        let authentication = json(&session.authentication)?;
        let values = params![
            &session.id,
            cookie_digest,
            &session.user_id,
            session.user_epoch,
            &authentication,
            &session.user_agent,
            &session.address,
            session.created_at,
            session.expires_at,
        ];
        self.change(sql, values).await
    }

    pub async fn delete_session(&self, id: &str) -> Result<bool> {
        self.change("DELETE FROM sessions WHERE id = $1", params![id]).await
    }

    pub async fn add_session_client(&self, session_id: &str, client_id: &str) -> Result<()> {
        let sql = "INSERT INTO session_clients (session_id, client_id) SELECT id, $2 FROM sessions WHERE id = $1 ON CONFLICT DO NOTHING";
        self.execute(sql, params![session_id, client_id]).await.map(drop)
    }

    pub async fn session_clients(&self, session_id: &str) -> Result<Vec<Client>> {
        let sql = concat!(
            "SELECT ",
            client_columns!(),
            " FROM session_clients s JOIN clients c ON c.id = s.client_id WHERE s.session_id = $1 ORDER BY c.id"
        );
        self.all(sql, params![session_id], read_client).await
    }
}
