//! The successful answer to an authorization request (RFC 6749 sections 4.1.2 and 4.2.2).

use super::progress::Consented;
use super::{Response, ValidatedRequest};
use crate::account::sessions::SignedIn;
use crate::crypto::digest;
use crate::domain::client::Client;
use crate::domain::grant::{Code, Terms};
use crate::domain::refusal::Result;
use crate::domain::time::Seconds;
use crate::oauth::issuer::{self, Authorization, Step};
use crate::oauth::{grant_secrets, pushed};
use crate::services::Context;

const CODE_LIFETIME: Seconds = 60;

pub async fn complete(
    cx: &Context,
    client: &Client,
    request: &ValidatedRequest,
    signed_in: &SignedIn,
    consented: Consented,
) -> Result<Response> {
    let SignedIn { session, user } = signed_in;
    let mut terms = Terms { authentication: Some(session.authentication.clone()), ..request.terms.clone() };
    terms.claims.limit_to(&consented.scope);
    let mut grant = issuer::new_grant(cx, client, Some(user), request.scope.within(&consented.scope), terms);
    grant.session_id = Some(session.id.clone());
    grant.expires_at = cx.now + CODE_LIFETIME;
    let code = request.response_type.code.then(|| grant_secrets::new_code(&grant.id));
    grant.code = code.as_deref().map(|code| Code {
        digest: digest::of(code),
        expires_at: cx.now + CODE_LIFETIME,
        redirect_uri: request.reply.redirect_uri.clone(),
        redirect_uri_named: request.reply.named,
        challenge: request.challenge.clone(),
        bound_key: request.bound_key.clone(),
        nonce: request.nonce.clone(),
        by_consent: consented.on_record,
    });

    let step = Step::FrontChannel { response_type: request.response_type, code: code.clone() };
    let authorization =
        Authorization { nonce: request.nonce.clone(), ..Authorization::of(grant, Some(user.clone()), step) };
    let draft = issuer::draft(cx, client, None, authorization).await?;
    if client.has_logout_uri() {
        cx.db.add_session_client(&session.id, &client.id).await?;
    }
    let tokens = match &request.pushed_digest {
        None => draft.record(cx).await?,
        Some(digest) => {
            let tx = cx.begin().await?;
            pushed::spend(&tx, digest).await?;
            let tokens = draft.record(&tx).await?;
            tx.commit().await?;
            tokens
        }
    };

    let mut params: Vec<(&str, String)> = code.map(|code| ("code", code)).into_iter().collect();
    if let Some(access_token) = tokens.access_token {
        params.extend([("access_token", access_token), ("token_type", tokens.token_type.to_owned())]);
        params.extend(tokens.expires_in.map(|seconds| ("expires_in", seconds.to_string())));
        params.extend((!tokens.scope.is_empty()).then(|| ("scope", tokens.scope.to_string())));
    }
    params.extend(tokens.id_token.map(|token| ("id_token", token)));
    Ok(request.reply.with(cx, params))
}
