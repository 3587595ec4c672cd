//! Starting and ending sign-in sessions, and telling apps that one has ended.

use super::confirmed::ACCOUNT_CHANGED;
use super::subject;
use crate::crypto::{digest, random};
use crate::domain::grant::Revocation;
use crate::domain::refusal::Result;
use crate::domain::session::{Authentication, Factor, Session};
use crate::domain::time::DAY;
use crate::domain::uri;
use crate::domain::user::User;
use crate::services::Context;
use crate::services::outbox::Message;
use crate::store::GrantFilter;

/// A live session with its user.
#[derive(Clone)]
pub struct SignedIn {
    pub session: Session,
    pub user: User,
}

pub async fn find(cx: &Context, cookie: &str) -> Result<Option<SignedIn>> {
    Ok(cx
        .db
        .session_by_cookie(&digest::of(cookie), cx.now)
        .await?
        .map(|(session, user)| SignedIn { session, user }))
}

/// Signs a browser in and returns its new cookie. The old cookie dies in every case. The same user
/// keeps the `sid`, so that apps signed in earlier still hear of the sign-out; another user's
/// session ends.
pub async fn start(
    cx: &Context,
    user: User,
    authentication: Authentication,
    user_agent: &str,
    previous: Option<SignedIn>,
) -> Result<(SignedIn, String)> {
    let cookie = random::secret();
    let mut session = Session {
        id: random::id(),
        user_id: user.id.clone(),
        user_epoch: user.epoch,
        authentication,
        user_agent: user_agent.chars().take(300).collect(),
        address: cx.address.map(|address| address.to_string()).unwrap_or_default(),
        created_at: cx.now,
        expires_at: cx.now + cx.settings.tokens.session_ttl,
    };
    let tx = cx.acting_as("user", &user.username).begin().await?;
    if !session.authentication.is_multi_factor() {
        // A factor that is being added ends only the sessions that it can see.
        tx.db.lock_user(&user.id).await?;
        ACCOUNT_CHANGED.require(!tx.db.factors(&user.id).await?.any())?;
    }
    let mut renewed = false;
    match previous {
        Some(previous) if previous.user.id == user.id => {
            let same = Session {
                id: previous.session.id,
                created_at: previous.session.created_at,
                ..session.clone()
            };
            renewed = tx.db.update_session(&same, &digest::of(&cookie)).await?;
            if renewed {
                session = same;
            }
        }
        Some(previous) => drop(end(&tx, &previous.session, &previous.user).await?),
        None => {}
    }
    if !renewed {
        tx.db.insert_session(&session, &digest::of(&cookie)).await?;
    }
    tx.audit("session.started", &user.username, &session.authentication.methods.join(" ")).await?;
    tx.commit().await?;
    Ok((SignedIn { session, user }, cookie))
}

/// Records a second factor in a session, and returns its new cookie: a stolen copy of the old one
/// must not gain from it. A session that has ended meanwhile stays ended.
pub async fn step_up(cx: &Context, signed_in: &SignedIn, factor: Factor) -> Result<String> {
    let SignedIn { mut session, user } = signed_in.clone();
    session.authentication = session.authentication.and(factor);
    let cookie = random::secret();
    let tx = cx.acting_as("user", &user.username).begin().await?;
    if tx.db.update_session(&session, &digest::of(&cookie)).await? {
        tx.audit("session.stepped_up", &user.username, &session.authentication.methods.join(" ")).await?;
    }
    tx.commit().await?;
    Ok(cookie)
}

/// Ends a session: revokes its grants, except offline ones, and queues back-channel logouts.
/// Returns the front-channel logout URLs for the browser to load.
pub async fn end(cx: &Context, session: &Session, user: &User) -> Result<Vec<String>> {
    let tx = cx.begin().await?;
    let clients = tx.db.session_clients(&session.id).await?;
    // Grants before the session, as everywhere, or two transactions could wait for each other.
    tx.db
        .revoke_grants(
            GrantFilter::Session { user_id: &user.id, session_id: &session.id },
            Revocation::SignedOut,
            cx.now,
        )
        .await?;
    if !tx.db.delete_session(&session.id).await? {
        return Ok(Vec::new());
    }
    for client in clients.iter().filter(|client| client.settings.backchannel_logout_uri.is_some()) {
        let subject = subject::for_client(cx, client, &user.id);
        tx.enqueue(
            &Message::BackchannelLogout {
                client_id: client.id.clone(),
                subject,
                session_id: session.id.clone(),
            },
            DAY,
        )
        .await?;
    }
    tx.audit("session.ended", &user.username, "").await?;
    tx.commit().await?;
    cx.wake_outbox();
    let frames = clients.iter().filter_map(|client| client.settings.frontchannel_logout_uri.as_deref());
    Ok(frames
        .map(|frame| uri::with_query(frame, &[("iss", cx.issuer.as_str()), ("sid", &session.id)]))
        .collect())
}

/// Ends every session and grant of a user, offline ones too. The caller holds the user's row
/// (`user_for_update`) and stores it afterwards, with the epoch that this raises.
pub async fn end_everything(tx: &Context, user: &mut User, why: Revocation) -> Result<()> {
    tx.db.revoke_grants(GrantFilter::User { user_id: &user.id }, why, tx.now).await?;
    for session in tx.db.sessions_of(&user.id, tx.now).await? {
        end(tx, &session, user).await?;
    }
    user.epoch += 1;
    Ok(())
}

/// Ends the user's sessions other than `kept`, and the grants that expired ones have left behind.
pub async fn end_others(cx: &Context, user: &User, kept: &Session) -> Result<()> {
    let others = GrantFilter::OtherSessions { user_id: &user.id, kept_id: &kept.id };
    cx.db.revoke_grants(others, Revocation::SignedOut, cx.now).await?;
    for session in cx.db.sessions_of(&user.id, cx.now).await? {
        if session.id != kept.id {
            end(cx, &session, user).await?;
        }
    }
    Ok(())
}

/// Like [`end_everything`], but one session goes on. Returns its new cookie, since the old one may
/// be what was stolen.
pub(super) async fn end_all_but(tx: &Context, user: &mut User, kept: &Session) -> Result<String> {
    tx.db
        .revoke_grants(GrantFilter::User { user_id: &user.id }, Revocation::CredentialsReset, tx.now)
        .await?;
    end_others(tx, user, kept).await?;
    user.epoch += 1;
    let cookie = random::secret();
    tx.db.update_session(&Session { user_epoch: user.epoch, ..kept.clone() }, &digest::of(&cookie)).await?;
    Ok(cookie)
}
