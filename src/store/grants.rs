//! Grants: reading, advancing and revoking them.

use super::Db;
use super::lookup::lookup;
use super::row::{Row, json, params};
use super::users::{read_user, user_columns};
use crate::domain::grant::{Grant, Revocation, Terms};
use crate::domain::refusal::Result;
use crate::domain::session::Session;
use crate::domain::time::{DAY, Timestamp};
use crate::domain::user::User;

/// A grant with its user, as both stand now.
pub struct Held {
    pub grant: Grant,
    pub user: Option<User>,
}

#[derive(Clone, Copy)]
pub enum GrantFilter<'a> {
    One {
        id: &'a str,
    },
    /// Those of a session that do not outlive it.
    Session {
        user_id: &'a str,
        session_id: &'a str,
    },
    /// The same for all sessions but one, whether or not they have expired.
    OtherSessions {
        user_id: &'a str,
        kept_id: &'a str,
    },
    UserAndClient {
        user_id: &'a str,
        client_id: &'a str,
    },
    User {
        user_id: &'a str,
    },
    Client {
        client_id: &'a str,
    },
}

/// For `grants g LEFT JOIN users u`.
macro_rules! held_columns {
    () => {
        concat!(
            "g.id, g.client_id, g.user_id, g.user_epoch, g.session_id, g.scope, g.terms, g.code, g.generation, g.rotated_at,
             g.refresh_expires_at, g.revoked, g.created_at, g.expires_at, ",
            user_columns!()
        )
    };
}
pub(super) use held_columns;

pub(super) fn read_held(row: &mut Row) -> Result<Held> {
    let grant = Grant {
        id: row.get()?,
        client_id: row.get()?,
        user_id: row.get()?,
        user_epoch: row.get()?,
        session_id: row.get()?,
        scope: row.get::<String>()?.into(),
        terms: row.json()?,
        code: row.json()?,
        generation: row.get()?,
        rotated_at: row.get()?,
        refresh_expires_at: row.get()?,
        revoked: row.get::<Option<String>>()?.map(|why| why.parse().unwrap_or(Revocation::RevokedByOperator)),
        created_at: row.get()?,
        expires_at: row.get()?,
    };
    Ok(Held { grant, user: row.joined(read_user)? })
}

impl Db {
    pub async fn grant(&self, id: &str) -> Result<Option<Held>> {
        let sql = lookup!("SELECT " (held_columns!()) " FROM grants g LEFT JOIN users u ON u.id = g.user_id WHERE g.id = " A);
        self.look_up(sql, &[id], read_held).await
    }

    /// The grant, whether its session still exists, and whether its consent does. A sign-out or a
    /// withdrawal cannot revoke a grant that is stored a moment later, so redemption looks again.
    pub async fn grant_to_redeem(&self, id: &str) -> Result<Option<(Held, bool, bool)>> {
        let sql = lookup!(
            "SELECT EXISTS (SELECT 1 FROM sessions s WHERE s.id = g.session_id),
                    EXISTS (SELECT 1 FROM consents c WHERE c.user_id = g.user_id AND c.client_id = g.client_id AND c.scope = ''), "
            (held_columns!()) " FROM grants g LEFT JOIN users u ON u.id = g.user_id WHERE g.id = " A
        );
        let read = |row: &mut Row| {
            let (has_session, has_consent) = (row.get()?, row.get()?);
            Ok((read_held(row)?, has_session, has_consent))
        };
        self.look_up(sql, &[id], read).await
    }

    /// The ids and terms of the user's live grants, other than those of one session.
    pub async fn grants_outside(&self, session: &Session, now: Timestamp) -> Result<Vec<(String, Terms)>> {
        let sql = "SELECT id, terms FROM grants
                   WHERE user_id = $1 AND COALESCE(session_id, '') <> $2 AND revoked IS NULL AND expires_at > $3";
        self.all(sql, params![&session.user_id, &session.id, now], |row| Ok((row.get()?, row.json()?))).await
    }

    /// The one conditional update behind single use and rotation: false if the grant has left
    /// generation `from` or has been revoked. Neither its expiry nor its being offline is ever undone.
    pub async fn advance_grant(&self, grant: &Grant, from: i64, offline: bool) -> Result<bool> {
        let sql = "UPDATE grants SET generation = $3, rotated_at = $4, refresh_expires_at = $5, terms = $6, offline = (offline OR $8),
                   expires_at = CASE WHEN expires_at > $7 THEN expires_at ELSE $7 END
                   WHERE id = $1 AND generation = $2 AND revoked IS NULL";
        let terms = json(&grant.terms)?;
        self.change(
            sql,
            params![
                &grant.id,
                from,
                grant.generation,
                grant.rotated_at,
                grant.refresh_expires_at,
                &terms,
                grant.expires_at,
                offline
            ],
        )
        .await
    }

    /// Returns how many live grants it ended.
    pub async fn revoke_grants(
        &self,
        which: GrantFilter<'_>,
        why: Revocation,
        now: Timestamp,
    ) -> Result<u64> {
        macro_rules! revoke {
            ($condition:literal, $($key:expr),+) => {{
                let sql = concat!("UPDATE grants SET revoked = $1, expires_at = $2 WHERE revoked IS NULL AND expires_at > $3 AND ", $condition);
                self.execute(sql, params![<&str>::from(why), now + DAY, now, $($key),+]).await
            }};
        }
        match which {
            GrantFilter::One { id } => revoke!("id = $4", id),
            GrantFilter::Session { user_id, session_id } => {
                revoke!("user_id = $4 AND session_id = $5 AND NOT offline", user_id, session_id)
            }
            GrantFilter::OtherSessions { user_id, kept_id } => {
                revoke!("user_id = $4 AND session_id <> $5 AND NOT offline", user_id, kept_id)
            }
            GrantFilter::UserAndClient { user_id, client_id } => {
                revoke!("user_id = $4 AND client_id = $5", user_id, client_id)
            }
            GrantFilter::User { user_id } => revoke!("user_id = $4", user_id),
            GrantFilter::Client { client_id } => revoke!("client_id = $4", client_id),
        }
    }
}
