//! Whether an access token that someone shows still counts (RFC 6750, RFC 9068 section 4, RFC 9449 section 7).

use std::sync::Arc;

use super::request::ProtocolRequest;
use super::{dpop, issuer};
use crate::crypto::digest;
use crate::crypto::jwt::Unverified;
use crate::domain::client::Client;
use crate::domain::grant::AccessClaims;
use crate::domain::refusal::{Code, Result, rules};
use crate::domain::time::{self, Timestamp};
use crate::domain::user::User;
use crate::services::Context;
use crate::store::Held;

rules! {
    pub TOKEN_MISSING: InvalidRequest [401], "The request has no access token.", "Send it as `Authorization: Bearer TOKEN`.";
    TOKEN_SENT_TWICE: InvalidRequest, "The access token was sent in more than one way.", "Send it in the Authorization header only.";
    TOKEN_UNKNOWN: InvalidToken, "The access token is not valid.",
        "It was revoked, expired a while ago, is cut short, or comes from another server. Get a new one.";
    TOKEN_OF_ANOTHER_KIND: InvalidToken, "The access token is not valid.",
        "This JWT is no live access token of this server. Send `access_token` from the token response, not `id_token`.";
    TOKEN_SIGNATURE: InvalidToken, "The access token is not valid.",
        "No key in /jwks signed it: it was altered, its key was retired, or it comes from another server.";
    TOKEN_EXPIRED: InvalidToken, "The access token has expired.",
        "Refresh it, or lengthen new ones with `grantor client update {client} --set access_token_ttl=SECONDS`.";
    TOKEN_REVOKED: InvalidToken, "The access token has been revoked.", "A client revoked this very token. Get a new one.";
    TOKEN_REVOKED_WITH_CLIENT: InvalidToken, "The access token has been revoked.",
        "An operator revoked all tokens of that client; `grantor audit` shows who. Get a new one.";
    TOKEN_CLIENT_REMOVED: InvalidToken, "The access token is not valid.", "The client that it was issued to has been removed.";
    TOKEN_BOUND_TO_KEY: InvalidToken, "The access token is bound to a key, which the request does not prove.",
        "Send it as `Authorization: DPoP TOKEN`, with a proof signed by the key that it was issued for.";
    TOKEN_NOT_BOUND: InvalidToken, "The access token is not bound to a key.", "Send it as `Authorization: Bearer TOKEN`.";
}

/// An access token that counts right now.
pub struct ActiveToken {
    pub claims: AccessClaims,
    /// The client that it was issued to.
    pub client: Arc<Client>,
    /// `None` for a client's own JWT, for which nothing is stored.
    pub held: Option<Held>,
    /// Whether the token itself is stored, as opposed to being an RFC 9068 JWT.
    pub stored: bool,
}

impl ActiveToken {
    pub fn user(&self) -> Option<&User> {
        self.held.as_ref()?.user.as_ref()
    }

    /// Whether it stands for its client and nobody else.
    pub fn is_clients_own(&self) -> bool {
        self.user().is_none() && self.claims.sub == self.client.id
    }

    /// Its own client may introspect and revoke it; so may its audience and a client with `introspect_any`.
    pub fn concerns(&self, client: &Client) -> bool {
        client.id == self.client.id
            || client.settings.introspect_any
            || (!client.is_public() && self.claims.aud.includes(&client.id))
    }

    /// For a route that cannot take a DPoP proof.
    pub fn require_unbound(self) -> Result<Self> {
        TOKEN_BOUND_TO_KEY.require(self.claims.cnf.is_none()).map(|()| self)
    }
}

/// The key under which a revoked JWT is recorded.
pub fn spent_id(jti: &str) -> String {
    format!("token {jti}")
}

/// Judges the token alone, not whether the caller may hold it.
pub async fn resolve(cx: &Context, token: &str) -> Result<ActiveToken> {
    let jwt = Unverified::parse(token).ok();
    // Only an access token has `client_id`; the type tells it from a client's assertions as well.
    let as_access_token = jwt
        .as_ref()
        .filter(|jwt| jwt.has_type("at+jwt") || jwt.has_type("jwt"))
        .and_then(|jwt| Some((jwt, jwt.claims().ok()?)));
    let (claims, held, stored) = match as_access_token {
        Some((jwt, claims)) => {
            let held = standing_of_jwt(cx, jwt, &claims).await?;
            (claims, held, false)
        }
        None => {
            let unknown = if jwt.is_some() { &TOKEN_OF_ANOTHER_KIND } else { &TOKEN_UNKNOWN };
            let (claims, held) = cx.db.access_token(&digest::of(token)).await?.ok_or(unknown)?;
            check_expiry(cx, &claims)?;
            (claims, Some(held), true)
        }
    };
    if let Some(Held { grant, user }) = &held {
        issuer::check_standing(grant, user.as_ref())
            .map_err(|refusal| refusal.reported_as(Code::InvalidToken).for_client(&claims.client_id))?;
    }
    for client_id in clients_to_check(&claims, held.as_ref()) {
        check_client(cx, &claims, client_id)
            .await
            .map_err(|refusal| refusal.for_client(&claims.client_id))?;
    }
    let client = cx.client(&claims.client_id).await?.filter(|client| existed_for(&claims, client.created_at));
    let client = client.ok_or_else(|| TOKEN_CLIENT_REMOVED.received(&claims.client_id))?;
    // Its grant may have been stored just after the others were revoked.
    TOKEN_REVOKED_WITH_CLIENT
        .require(!client.has_revoked(claims.iat))
        .map_err(|refusal| refusal.for_client(&client.id))?;
    Ok(ActiveToken { claims, client, held, stored })
}

async fn standing_of_jwt(cx: &Context, jwt: &Unverified<'_>, claims: &AccessClaims) -> Result<Option<Held>> {
    TOKEN_SIGNATURE.require(cx.signed_here(jwt).await?)?;
    TOKEN_OF_ANOTHER_KIND.require(claims.iss == cx.issuer.as_str() && claims.exp.is_some())?;
    check_expiry(cx, claims)?;
    // `check_client` looks for the id of one that names no grant.
    let Some(grant_id) = &claims.grant_id else { return Ok(None) };
    let (revoked, held) =
        cx.db.jwt_standing(&spent_id(&claims.jti), grant_id).await?.ok_or(&TOKEN_UNKNOWN)?;
    if revoked { Err(TOKEN_REVOKED.refuse().for_client(&claims.client_id)) } else { Ok(Some(held)) }
}

/// The clients whose revocation must end the token: the one that holds it and, after an exchange, the
/// one that it came from or stands for. None if that is only its grant's client, for which the grant answers.
fn clients_to_check<'a>(claims: &'a AccessClaims, held: Option<&'a Held>) -> Vec<&'a str> {
    let grant = held.map(|held| &held.grant);
    let stands_for = grant.is_none_or(|grant| grant.user_id.is_none()).then_some(&claims.sub);
    let others = [grant.map(|grant| &grant.client_id), stands_for].into_iter().flatten();
    let mut ids: Vec<&str> = others.filter(|id| **id != claims.client_id).map(String::as_str).collect();
    ids.dedup();
    if grant.is_none() || !ids.is_empty() {
        ids.push(&claims.client_id);
    }
    ids
}

async fn check_client(cx: &Context, claims: &AccessClaims, client_id: &str) -> Result<()> {
    let standing = cx.db.client_standing(&spent_id(&claims.jti), client_id).await?;
    let standing = standing
        .filter(|standing| existed_for(claims, standing.created_at))
        .ok_or_else(|| TOKEN_CLIENT_REMOVED.received(client_id))?;
    TOKEN_REVOKED.require(!standing.spent)?;
    match standing.tokens_revoked_at {
        Some(at) if claims.iat <= at => Err(TOKEN_REVOKED_WITH_CLIENT
            .received(format_args!("a token of {client_id} from before {}", time::display(at + 1)))),
        _ => Ok(()),
    }
}

/// A later client of the same id does not inherit tokens. The margin is for clocks that differ.
fn existed_for(claims: &AccessClaims, created_at: Timestamp) -> bool {
    created_at <= claims.iat + 2
}

fn check_expiry(cx: &Context, claims: &AccessClaims) -> Result<()> {
    match claims.exp {
        Some(exp) if exp <= cx.now => Err(TOKEN_EXPIRED
            .received(format_args!("a token that expired at {}", time::display(exp)))
            .for_client(&claims.client_id)),
        _ => Ok(()),
    }
}

/// The token of a request to a protected resource, with its key binding proved.
pub async fn authenticate(cx: &Context, request: &ProtocolRequest) -> Result<ActiveToken> {
    let with_proof = request.credentials("DPoP");
    let text = match (with_proof.or(request.credentials("Bearer")), request.params.get("access_token")) {
        (Some(_), Some(_)) => return Err(TOKEN_SENT_TWICE.refuse()),
        (in_header, in_body) => in_header.or(in_body).ok_or(&TOKEN_MISSING)?,
    };
    let token = resolve(cx, text).await?;
    if with_proof.is_none() {
        return token.require_unbound();
    }
    let bound = token.claims.cnf.as_ref().ok_or(&TOKEN_NOT_BOUND)?;
    let proved = async {
        let key =
            dpop::verify(cx, &token.client, request, Some(text))?.filter(|key| key.thumbprint() == bound.jkt);
        key.ok_or(&TOKEN_BOUND_TO_KEY)?.spend(cx).await
    };
    proved
        .await
        .map_err(|refusal| if refusal.is_transient() { refusal } else { refusal.with_status(401) })?;
    Ok(token)
}
