//! Access that is live, in the console: sessions and permanent tokens.

use super::desk::{Desk, Done, route};
use super::form::{Field, Form};
use super::screen::{Block, Cell, Link, Rows, Screen};
use crate::admin::access::paging::Listing;
use crate::admin::access::{lists, users};
use crate::admin::tokens;
use crate::domain::refusal::{Code, Result};
use crate::domain::session::Session;

/// A filter that names nobody is a slip of the hand: it gets an empty list and a word, not an error page.
fn forgiving<T>(found: Result<Listing<T>>) -> Result<(Listing<T>, Option<Block>)> {
    match found {
        Err(missing) if missing.code == Code::NotFound => {
            Ok((Listing { items: Vec::new(), next: None }, Some(Block::Warning(missing.text.to_string()))))
        }
        found => Ok((found?, None)),
    }
}

pub fn rows(desk: &Desk, sessions: Vec<(Session, String)>) -> Rows {
    let rows = sessions.into_iter().map(|(session, username)| {
        let own = if session.id == desk.signed_in.session.id { "This browser" } else { "" };
        [
            Cell::text(&username).to(route(&["users", &session.user_id])).noting(own),
            Cell::time(session.authentication.at).noting(session.authentication.methods.join(", ")),
            Cell::text(session.address).noting(session.user_agent),
            Cell::action(
                "End",
                &format!("the session of {username}"),
                route(&["sessions", &session.id, "end"]),
            ),
        ]
    });
    Rows::new(&["User", "Signed in", "From", "Actions"], rows, "There is no live session.")
}

pub async fn list(desk: Desk) -> Result<Screen> {
    let user = desk.asked("user");
    let (found, warning) = forgiving(lists::sessions(&desk, user, &desk.paging("after")?).await)?;
    let filter = Block::filter(
        route(&["sessions"]),
        "Filter",
        [Field::text("user", "User name or e-mail address").holding(user)],
    );
    let rows = Block::Rows(desk.paged(rows(&desk, found.items), "after", found.next));
    Ok(Screen::new("Sessions", "The browsers that are signed in, latest first.")
        .section("", [filter, warning.unwrap_or(rows)]))
}

pub async fn ask_end(desk: Desk) -> Result<Screen> {
    let found = users::find_session(&desk, desk.segment("session")).await?;
    let consequence = if found.session.id == desk.signed_in.session.id {
        "This is your own session in this browser. You will have to sign in again."
    } else {
        "That browser is signed out. The tokens that apps got in it stop working, except those with offline access."
    };
    Ok(Screen::question(
        format!("End this session of {}?", found.user.username),
        Link::new("Sessions", route(&["sessions"])),
        consequence,
        Form::warning(desk.here(), "End session", []),
    ))
}

pub async fn end(desk: Desk) -> Result<Done> {
    users::end_session(&desk, desk.segment("session")).await?;
    Ok(Done::new(route(&["sessions"]), "The session has been ended."))
}

pub async fn tokens(desk: Desk) -> Result<Screen> {
    let (client, user) = (desk.asked("client"), desk.asked("user"));
    let (found, warning) =
        forgiving(lists::permanent_tokens(&desk, client, user, &desk.paging("after")?).await)?;
    let rows = found.items.into_iter().map(|(claims, username)| {
        [
            Cell::text(&claims.client_id).to(route(&["clients", &claims.client_id])).noting(&claims.jti),
            Cell::text(username.unwrap_or_else(|| "The client itself".into())),
            Cell::code(claims.scope),
            Cell::time(claims.iat),
            Cell::action("Revoke", &claims.jti, route(&["tokens", &claims.jti, "revoke"])),
        ]
    });
    let rows = Rows::new(
        &["Client and token id", "For", "Scopes", "Issued", "Actions"],
        rows,
        "There is no permanent token.",
    );
    let fields =
        [Field::text("client", "Client id").holding(client), Field::text("user", "User name").holding(user)];
    let rows = Block::Rows(desk.paged(rows, "after", found.next));
    Ok(Screen::new(
        "Permanent tokens",
        "They never expire. Only a client that has the scope `permanent` can get one.",
    )
    .section("", [Block::filter(route(&["tokens"]), "Filter", fields), warning.unwrap_or(rows)]))
}

pub async fn ask_revoke(desk: Desk) -> Result<Screen> {
    Ok(Screen::question(
        "Revoke this token?",
        Link::new("Permanent tokens", route(&["tokens"])),
        format!("The token with the id {} stops working at once. This cannot be undone.", desk.segment("id")),
        Form::warning(desk.here(), "Revoke token", []),
    ))
}

pub async fn revoke(desk: Desk) -> Result<Done> {
    tokens::revoke(&desk, desk.segment("id")).await?;
    Ok(Done::new(route(&["tokens"]), "The token has been revoked."))
}
