//! A sign-in in progress. It travels sealed in each form, bound to the browser's cookie, so a
//! visitor costs no storage and any number of tabs work side by side.

use std::sync::Arc;

use axum::response::{IntoResponse, Response};
use serde::{Deserialize, Serialize};

use super::enrol::{self, Offer};
use super::password::{self, Greeting};
use super::second_factor::{self, Pending};
use super::{Problem, consent};
use crate::account::confirmed::{self, Confirmed};
use crate::account::passkeys;
use crate::account::sessions::{self, SignedIn};
use crate::account::totp::Generator;
use crate::domain::client::Client;
use crate::domain::refusal::{Refusal, Result, rules};
use crate::domain::scope::Scope;
use crate::domain::session::{Authentication, Factor};
use crate::domain::time::{HOUR, Seconds, Timestamp};
use crate::domain::user::User;
use crate::oauth::authorize::progress::Next;
use crate::oauth::authorize::{self, Rejection, ValidatedRequest};
use crate::oauth::device;
use crate::oauth::params::Params;
use crate::services::Atomic;
use crate::web::extract::Fields;
use crate::web::oauth::delivery::{self, Dialect, LONGEST_REDIRECT};
use crate::web::visit::{FORM_OF_OTHER_BROWSER, Visit};

const SEALING_PURPOSE: &str = "sign-in flow";
/// How long a step that the user has taken counts. An older flow starts again; it is no dead end.
const PROGRESS_LASTS: Seconds = HOUR;

rules! {
    FLOW_UNREADABLE: AccessDenied, "This form is not valid. Go back to the app and start again.",
        "Its hidden `flow` field is missing or altered, or was made by another installation.";
}

/// What the user signs in for.
#[derive(Clone, Serialize, Deserialize)]
pub enum Purpose {
    Authorize {
        request: Box<ValidatedRequest>,
        dialect: Dialect,
    },
    Device {
        digest: String,
        user_code: String,
    },
    /// One of Grantor's own pages, after a sign-in that is at most `max_age` old. With a
    /// `max_age`, a user who has a second factor must have shown it.
    Page {
        route: String,
        max_age: Option<Seconds>,
    },
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Flow {
    pub purpose: Purpose,
    pub(super) progress: Progress,
    binding: String,
    sealed_at: Timestamp,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Progress {
    /// The session that the user signed in to during this flow.
    signed_in: Option<String>,
    /// A password that waits for its second factor.
    pub pending: Option<Pending>,
    /// The session that the consent page was shown to, and the scopes on it.
    pub asked: Option<(String, Scope)>,
}

/// A flow that a form has brought back.
pub(super) enum Posted {
    Own(Flow),
    /// The form was not made for this browser. Nothing in it counts; this is a fresh start.
    Refused(Response),
}

impl Flow {
    pub fn new(visit: &Visit, purpose: Purpose) -> Self {
        Self { purpose, progress: Progress::default(), binding: String::new(), sealed_at: visit.now }
    }

    fn to_account(visit: &Visit) -> Self {
        Self::new(visit, Purpose::Page { route: "/account".into(), max_age: None })
    }

    /// The sealed flow that a visitor has brought along on a detour, if it is their own.
    pub(super) fn carried(visit: &Visit, fields: &Params) -> Option<String> {
        fields.owned("flow").filter(|sealed| Self::open(visit, Some(sealed)).is_ok_and(|(_, own)| own))
    }

    /// Where a mailed link leads on to. Only the browser that asked for the link goes back to its
    /// app, so that a stranger cannot use Grantor's mail to steer the user to theirs.
    pub(super) async fn after_link(visit: &Visit, sealed: Option<&str>) -> Self {
        match Self::open(visit, sealed) {
            Ok((flow, true)) if flow.client(visit).await.is_ok() => Self::new(visit, flow.purpose),
            _ => Self::to_account(visit),
        }
    }

    /// The value of the hidden `flow` field.
    pub(super) fn seal(&self, visit: &Visit) -> Result<String> {
        visit.vault.seal_json(
            SEALING_PURPOSE,
            &Self { binding: visit.binding(), sealed_at: visit.now, ..self.clone() },
        )
    }

    /// The flow, and whether it was sealed for this browser.
    fn open(visit: &Visit, sealed: Option<&str>) -> Result<(Self, bool)> {
        let mut flow: Self = sealed
            .and_then(|sealed| visit.vault.open_json(SEALING_PURPOSE, sealed))
            .ok_or(&FLOW_UNREADABLE)?;
        let own = visit.has_binding(&flow.binding);
        if !own || visit.now - flow.sealed_at > PROGRESS_LASTS {
            flow.progress = Progress::default();
        }
        Ok((flow, own))
    }

    pub(super) async fn posted(visit: &Visit, fields: &Params) -> Result<Posted> {
        visit.check_same_origin()?;
        match Self::open(visit, fields.get("flow"))? {
            (flow, true) => Ok(Posted::Own(flow)),
            (flow, false) => password::show(visit, &flow, Greeting::refusing(FORM_OF_OTHER_BROWSER.refuse()))
                .await
                .map(Posted::Refused),
        }
    }

    /// A link to `route` that carries the flow, unless it would be too long.
    pub(super) fn link(visit: &Visit, route: &str, sealed: &str) -> Option<String> {
        (sealed.len() < LONGEST_REDIRECT).then(|| visit.issuer.link(&format!("{route}?flow={sealed}")))
    }

    pub(super) fn link_or_bare(visit: &Visit, route: &str, sealed: &str) -> String {
        Self::link(visit, route, sealed)
            .filter(|_| !sealed.is_empty())
            .unwrap_or_else(|| visit.issuer.link(route))
    }

    /// A link that tells the app that the user has given up.
    pub(super) fn cancel_link(&self, visit: &Visit, sealed: &str) -> Option<String> {
        matches!(self.purpose, Purpose::Authorize { .. })
            .then(|| Self::link(visit, "/sign-in/cancel", sealed))?
    }

    /// The client that the user signs in to.
    pub(super) async fn client(&self, visit: &Visit) -> Result<Option<Arc<Client>>> {
        match &self.purpose {
            Purpose::Authorize { request, .. } => {
                crate::oauth::clients::resolve(visit, &request.client_id).await.map(Some)
            }
            Purpose::Device { digest, .. } => Ok(Some(device::resume(visit, digest).await?.client)),
            Purpose::Page { .. } => Ok(None),
        }
    }

    /// Goes on after a right password. A user with a second factor gets no session yet.
    pub(super) async fn after_password(mut self, visit: &Visit, user: User) -> Result<Response> {
        if !visit.db.factors(&user.id).await?.any() {
            return self.sign_in(visit, user, Authentication::by_password(visit.now)).await;
        }
        self.progress = Progress { pending: Some(Pending::new(visit, &user)), ..Progress::default() };
        match self.redirect_after_post(visit, "/sign-in")? {
            Some(redirect) => Ok(redirect),
            None => second_factor::show(visit, &self, &user, Problem::default()).await,
        }
    }

    /// Adds a factor to the browser's session, and commits `tx`. That is no new sign-in, for
    /// `prompt=login` or `max_age`.
    pub(super) async fn step_up(
        &mut self,
        visit: &Visit,
        tx: Atomic,
        signed_in: &SignedIn,
        factor: Factor,
    ) -> Result<()> {
        self.progress.pending = None;
        let cookie = sessions::step_up(&tx, signed_in, factor).await?;
        tx.commit().await?;
        visit.remember_session(cookie);
        Ok(())
    }

    /// Gives the browser a session for a user who has passed every factor, and goes on.
    pub(super) async fn sign_in(
        self,
        visit: &Visit,
        user: User,
        authentication: Authentication,
    ) -> Result<Response> {
        let previous = visit.signed_in().await?;
        self.sign_in_within(visit, visit.begin().await?, user, authentication, previous).await
    }

    /// The same, and `tx` commits with the session.
    pub(super) async fn sign_in_within(
        mut self,
        visit: &Visit,
        tx: Atomic,
        user: User,
        authentication: Authentication,
        previous: Option<SignedIn>,
    ) -> Result<Response> {
        let (signed_in, cookie) =
            sessions::start(&tx, user, authentication, visit.user_agent(), previous).await?;
        tx.commit().await?;
        visit.remember_session(cookie);
        self.progress = Progress { signed_in: Some(signed_in.session.id.clone()), ..Progress::default() };
        self.advance_as(visit, Some(signed_in)).await
    }

    /// Shows the next page that the user must see, or finishes.
    pub async fn advance(self, visit: &Visit) -> Result<Response> {
        if let Some(pending) = &self.progress.pending {
            return Box::pin(second_factor::resume(visit, &self, pending)).await;
        }
        let signed_in = visit.signed_in().await?;
        self.advance_as(visit, signed_in).await
    }

    /// The session's own time counts too, since reloading a page seals the flow anew.
    fn is_fresh(&self, visit: &Visit, signed_in: Option<&SignedIn>) -> bool {
        signed_in.is_some_and(|SignedIn { session, .. }| {
            self.progress.signed_in.as_ref() == Some(&session.id)
                && visit.now - session.authentication.at <= PROGRESS_LASTS
        })
    }

    async fn advance_as(self, visit: &Visit, signed_in: Option<SignedIn>) -> Result<Response> {
        let fresh = self.is_fresh(visit, signed_in.as_ref());
        match (&self.purpose, signed_in) {
            (Purpose::Authorize { request, dialect }, signed_in) => {
                let outcome = self.advance_authorization(visit, request, *dialect, signed_in).await;
                Ok(outcome.unwrap_or_else(|rejection| delivery::reject(visit, *dialect, rejection)))
            }
            (Purpose::Device { digest, .. }, Some(signed_in)) => {
                let pending = device::resume(visit, digest).await?;
                if pending.client.settings.require_mfa && !signed_in.session.authentication.is_multi_factor()
                {
                    return Box::pin(self.second_factor(visit, &signed_in)).await;
                }
                // Always asked, since the code may have come from someone else (RFC 8628 section 5.4).
                self.consent_page(visit, &pending.client, &signed_in, pending.request.scope).await
            }
            (Purpose::Page { route, max_age }, Some(signed_in)) => {
                if !fresh
                    && max_age.is_some_and(|most| visit.now - signed_in.session.authentication.at > most)
                {
                    return Box::pin(self.sign_in_again(visit, &signed_in)).await;
                }
                if max_age.is_some() && confirmed::lacks_factor(visit, &signed_in).await? {
                    return Box::pin(self.second_factor(visit, &signed_in)).await;
                }
                Ok(delivery::redirect(visit, &visit.issuer.link(route)))
            }
            (_, None) => password::show(visit, &self, Greeting::default()).await,
        }
    }

    async fn advance_authorization(
        &self,
        visit: &Visit,
        request: &ValidatedRequest,
        dialect: Dialect,
        signed_in: Option<SignedIn>,
    ) -> Result<Response, Rejection> {
        let client = request.current_client(visit).await?;
        let step = async {
            match (
                request
                    .next(visit, &client, signed_in.as_ref(), self.is_fresh(visit, signed_in.as_ref()))
                    .await?,
                &signed_in,
            ) {
                (Next::SignIn, _) | (_, None) => {
                    Box::pin(password::show(visit, self, Greeting::default())).await
                }
                (Next::SecondFactor, Some(signed_in)) => Box::pin(self.second_factor(visit, signed_in)).await,
                (Next::Consent(scope), Some(signed_in)) => {
                    Box::pin(self.consent_page(visit, &client, signed_in, scope)).await
                }
                (Next::Complete(consented), Some(signed_in)) => Ok(delivery::deliver(
                    visit,
                    dialect,
                    authorize::complete(visit, &client, request, signed_in, consented).await?,
                )),
            }
        };
        step.await.map_err(|refusal: Refusal| request.reject(refusal))
    }

    async fn sign_in_again(&self, visit: &Visit, signed_in: &SignedIn) -> Result<Response> {
        let (username, notice) = (Some(&*signed_in.user.username), Some("To go on, confirm that it is you."));
        password::show(visit, self, Greeting { username, notice, ..Greeting::default() }).await
    }

    /// Asks for the user's second factor, or has them set one up. That takes a recent sign-in, or
    /// whoever finds an open browser could add their own.
    async fn second_factor(&self, visit: &Visit, signed_in: &SignedIn) -> Result<Response> {
        if let Some(redirect) = self.redirect_after_post(visit, "/sign-in")? {
            return Ok(redirect);
        }
        if visit.db.factors(&signed_in.user.id).await?.any() {
            return second_factor::show(visit, self, &signed_in.user, Problem::default()).await;
        }
        let offer = Offer { passkey: passkeys::are_offered(visit), app: Some(Generator::new()) };
        match Confirmed::of(visit, signed_in, confirmed::TO_BEGIN).await? {
            Some(confirmed) => enrol::show(visit, self, &confirmed, offer).await,
            None => self.sign_in_again(visit, signed_in).await,
        }
    }

    /// After a post the next page is reached by a redirect, so that Back and reload post nothing again.
    fn redirect_after_post(&self, visit: &Visit, route: &str) -> Result<Option<Response>> {
        let location = if visit.is_post { Self::link(visit, route, &self.seal(visit)?) } else { None };
        Ok(location.map(|location| delivery::redirect(visit, &location)))
    }

    async fn consent_page(
        &self,
        visit: &Visit,
        client: &Client,
        signed_in: &SignedIn,
        scope: Scope,
    ) -> Result<Response> {
        if let Some(redirect) = self.redirect_after_post(visit, "/consent")? {
            return Ok(redirect);
        }
        Ok(consent::show(visit, self.clone(), client, signed_in, scope).await?.into_response())
    }
}

/// With no flow, as from a bookmark, the user signs in to their own account.
pub async fn resume(visit: Visit, Fields(fields): Fields) -> Result<Response> {
    if fields.get("flow").is_none() {
        return Flow::to_account(&visit).advance(&visit).await;
    }
    Flow::open(&visit, fields.get("flow"))?.0.advance(&visit).await
}

/// For a page that only had something to show.
pub async fn go_on(visit: Visit, fields: Fields) -> Result<Response> {
    visit.check_same_origin()?;
    resume(visit, fields).await
}

pub async fn cancel(visit: Visit, Fields(fields): Fields) -> Result<Response> {
    let Purpose::Authorize { request, dialect } = Flow::open(&visit, fields.get("flow"))?.0.purpose else {
        return Err(FLOW_UNREADABLE.refuse());
    };
    let rejection =
        request.current_client(&visit).await.map_or_else(|rejection| rejection, |_| request.denied());
    Ok(delivery::reject(&visit, dialect, rejection))
}
