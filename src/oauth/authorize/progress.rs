//! What the user must still do before a request can be completed (OpenID Connect Core sections
//! 3.1.2.3 and 3.1.2.4).

use std::sync::Arc;

use super::{Rejection, ValidatedRequest, parameters, reply};
use crate::account::sessions::SignedIn;
use crate::account::{consent, subject};
use crate::domain::client::{Client, Origin};
use crate::domain::refusal::{Refusal, Result, rules};
use crate::domain::scope::{OPENID, Scope};
use crate::oauth::clients;
use crate::services::Context;

rules! {
    SIGN_IN_NEEDED: LoginRequired, "The user must sign in.",
        "Repeat the request without `prompt=none`. In a frame on another site, browsers withhold the session cookie.";
    OTHER_USER_SIGNED_IN: LoginRequired, "Another user than the expected one signed in.", "Leave out `id_token_hint` to accept any user.";
    SECOND_FACTOR_NEEDED: InteractionRequired, "The user must give a second factor.", "Repeat the request without `prompt=none`.";
    CONSENT_NEEDED: ConsentRequired, "The user must consent.",
        "Repeat the request without `prompt=none`, or for an app of your own run `grantor client update {client} --skip-consent`.";
    CONSENT_DENIED: AccessDenied, "The user denied the request.", "Nothing is wrong with the app: the user said no.";
}

pub enum Next {
    SignIn,
    SecondFactor,
    /// To these scopes.
    Consent(Scope),
    Complete(Consented),
}

/// Proof that the user agrees to `scope`, or need not be asked.
pub struct Consented {
    pub(super) scope: Scope,
    pub(super) on_record: bool,
}

impl ValidatedRequest {
    /// The client as it is now. A form may have lain open while its settings changed.
    pub async fn current_client(&self, cx: &Context) -> Result<Arc<Client>, Rejection> {
        let client = clients::resolve(cx, &self.client_id).await?;
        reply::check_registered(&client, &self.reply.redirect_uri)?;
        parameters::check_allowed(&client, self.response_type).map_err(|refusal| self.reject(refusal))?;
        Ok(client)
    }

    pub fn reject(&self, refusal: Refusal) -> Rejection {
        self.reply.reject(refusal.for_client(&self.client_id))
    }

    pub fn denied(&self) -> Rejection {
        self.reject(CONSENT_DENIED.refuse())
    }

    /// Claims that are named one by one count as the scopes that would release them.
    fn scope_to_consent_to(&self, client: &Client) -> Scope {
        self.scope.union(&self.terms.claims.scopes()).within(&client.settings.scope)
    }

    /// `fresh` says that the user signed in for this very request.
    pub async fn next(
        &self,
        cx: &Context,
        client: &Client,
        signed_in: Option<&SignedIn>,
        fresh: bool,
    ) -> Result<Next> {
        let ask = |step: Next, silent: &'static crate::domain::refusal::Rule| {
            if self.prompt.none { Err(silent.refuse()) } else { Ok(step) }
        };
        let Some(SignedIn { session, user }) = signed_in else { return ask(Next::SignIn, &SIGN_IN_NEEDED) };
        let too_old = self.max_age.is_some_and(|most| most == 0 || cx.now - session.authentication.at > most);
        let other_user = self
            .subject
            .as_ref()
            .is_some_and(|expected| *expected != subject::for_client(cx, client, &user.id));
        if !fresh && (self.prompt.login || too_old || other_user) {
            return ask(Next::SignIn, &SIGN_IN_NEEDED);
        }
        OTHER_USER_SIGNED_IN.require(!other_user)?;
        if (self.wants_multi_factor || client.settings.require_mfa)
            && !session.authentication.is_multi_factor()
        {
            return ask(Next::SecondFactor, &SECOND_FACTOR_NEEDED);
        }

        let scope = self.scope_to_consent_to(client);
        if self.prompt.consent {
            return Ok(Next::Consent(scope));
        }
        if client.settings.skip_consent {
            return Ok(Next::Complete(Consented { scope, on_record: false }));
        }
        // Any program on the device can claim to be such a client (RFC 8252 section 8.6).
        if client.origin != Origin::Operator
            && client.is_public()
            && !self.reply.redirect_uri.starts_with("https:")
        {
            return ask(Next::Consent(scope), &CONSENT_NEEDED);
        }
        match cx.db.consent(&user.id, &client.id).await? {
            Some(given) if scope.beyond(&given).is_empty() => {
                Ok(Next::Complete(Consented { scope, on_record: true }))
            }
            _ => ask(Next::Consent(scope), &CONSENT_NEEDED),
        }
    }

    /// Records that the user allowed `asked`, or those of its scopes that they `ticked`.
    pub async fn consent(
        &self,
        cx: &Context,
        client: &Client,
        signed_in: &SignedIn,
        asked: &Scope,
        ticked: &Scope,
    ) -> Result<Consented> {
        let scope = chosen(client, asked, ticked).ok_or(&CONSENT_DENIED)?;
        clients::mark_used(cx, client).await?;
        consent::give(cx, &signed_in.user, &client.id, &scope, &asked.beyond(&scope)).await?;
        Ok(Consented { scope, on_record: true })
    }
}

/// Whether the user may decline this scope and allow the rest.
pub fn is_optional(client: &Client, scope: &str) -> bool {
    client.settings.consent_per_scope && scope != OPENID
}

/// What allowing amounts to; `None` if the user has declined every scope.
pub fn chosen(client: &Client, asked: &Scope, ticked: &Scope) -> Option<Scope> {
    let chosen = asked.filter(|name| !is_optional(client, name) || ticked.contains(name));
    (asked.is_empty() || !chosen.is_empty()).then_some(chosen)
}
