//! Finding the client that a request names, and what it may do.

use std::sync::Arc;

use super::registration::document;
use crate::account::throttle::Throttle;
use crate::config::clients::RegistrationMode;
use crate::domain::client::{Client, GrantType, Origin, Profile};
use crate::domain::key::SigningAlg;
use crate::domain::refusal::{Result, rules};
use crate::domain::time::{MINUTE, NEVER};
use crate::outbound::http::{Document, Supplier};
use crate::services::Context;

rules! {
    pub CLIENT_UNKNOWN: InvalidClient, "The client is not known.",
        "Compare the id with `grantor client list`, or register it with `grantor client add {client}`.";
    GRANT_NOT_OFFERED: UnsupportedGrantType, "This server does not offer that grant type.",
        "Take it out of GRANTOR_DISABLED_GRANTS. The JWT bearer grant also needs GRANTOR_TRUSTED_ISSUERS.";
    GRANT_NOT_ALLOWED: UnauthorizedClient, "The client may not use that grant type.",
        "Run `grantor client update {client} --add-grant GRANT`.";
    ALGORITHM_NOT_ALLOWED: InvalidRequest, "The client may not sign with that algorithm.",
        "Sign with the algorithm that `grantor client show {client}` names. The fapi2 profile allows PS256 and ES256.";
}

/// A stored client, or one whose id is the URL of its metadata document.
pub async fn resolve(cx: &Context, id: &str) -> Result<Arc<Client>> {
    match cx.client(id).await? {
        Some(client) if client.origin != Origin::Document => Ok(client),
        stored if cx.settings.clients.client_documents && id.starts_with("https://") => {
            let mut client =
                Box::pin(document::resolve(cx, id)).await.map_err(|refusal| refusal.for_client(id))?;
            if let Some(at) = stored.and_then(|stored| stored.tokens_revoked_at) {
                Arc::make_mut(&mut client).tokens_revoked_at = Some(at);
            }
            Ok(client)
        }
        _ => Err(CLIENT_UNKNOWN.received(id).for_client(id)),
    }
}

/// Whether anyone at all could have made this client, so that its URIs deserve no trust.
pub fn is_anonymous(cx: &Context, client: &Client) -> bool {
    let open = cx.settings.clients.client_registration == RegistrationMode::Open;
    client.origin == Origin::Document || (client.origin == Origin::Registered && open)
}

pub fn supplier(client: &Client) -> Supplier {
    if client.origin == Origin::Operator { Supplier::Operator } else { Supplier::Client }
}

/// Fetches a URL that any visitor could have made the server ask for.
pub async fn fetch_for_visitor(cx: &Context, url: &str) -> Result<Document> {
    Throttle::address(cx, "fetch", 120, MINUTE).count(cx).await?;
    cx.http.get(url, Supplier::Client).await
}

/// Makes sure that the client has a lasting row, before something that refers to it is stored.
pub async fn mark_used(cx: &Context, client: &Client) -> Result<()> {
    if client.origin == Origin::Document {
        Box::pin(document::store(cx, client)).await
    } else if client.expires_at < NEVER {
        cx.db.keep_client(&client.id).await?;
        cx.caches.forget_client(&client.id);
        Ok(())
    } else {
        Ok(())
    }
}

pub fn check_grant(cx: &Context, client: &Client, grant: GrantType) -> Result<()> {
    if !cx.settings.tokens.offers(grant) {
        return Err(GRANT_NOT_OFFERED.received(grant));
    }
    if !client.may_use(grant) {
        let own: Vec<&str> = client.settings.grant_types.iter().map(|grant| grant.into()).collect();
        return Err(GRANT_NOT_ALLOWED.received(grant).expected(own.join(", ")));
    }
    Ok(())
}

/// For anything that the client signs. `registered` is the algorithm that it promised to use there.
pub fn check_algorithm(client: &Client, used: SigningAlg, registered: Option<SigningAlg>) -> Result<()> {
    let too_weak = client.has_profile(Profile::Fapi2) && used == SigningAlg::Rs256;
    if too_weak || registered.is_some_and(|registered| registered != used) {
        return Err(ALGORITHM_NOT_ALLOWED.received(used));
    }
    Ok(())
}
