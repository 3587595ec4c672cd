//! Where the answer to an authorization request goes, and in what form (RFC 6749 sections 3.1.2
//! and 4.1.2, RFC 9207, the Form Post Response Mode).

use serde::{Deserialize, Serialize};

use crate::domain::client::{Client, Profile, ResponseType};
use crate::domain::refusal::{Refusal, Result, rules};
use crate::domain::scope::OPENID;
use crate::domain::uri;
use crate::oauth::clients;
use crate::oauth::params::Params;
use crate::services::Context;

rules! {
    REDIRECT_URI_MISSING: InvalidRequest, "The parameter `redirect_uri` is missing.",
        "Send it. Only a plain OAuth request of a client with a single registered URI may leave it out.";
    REDIRECT_URI_UNREGISTERED: InvalidRequest, "The `redirect_uri` is not registered for the client.",
        "It must match to the letter. Correct the app, or run `grantor client update {client} --add-redirect-uri URI`.";
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize, strum::EnumString)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum ResponseMode {
    Query,
    Fragment,
    FormPost,
}

/// A redirect URI that is known to be the client's.
#[derive(Clone, Serialize, Deserialize)]
pub struct Reply {
    pub redirect_uri: String,
    /// Whether the request named the URI.
    pub named: bool,
    pub mode: ResponseMode,
    /// Whether the browser may be sent there with no act of the user (RFC 9700 section 4.11.2).
    pub trusted: bool,
    state: Option<String>,
}

/// A refusal, and where to send it. With no `reply` it is shown to the user.
pub struct Rejection {
    pub refusal: Refusal,
    pub reply: Option<Box<Reply>>,
}

impl From<Refusal> for Rejection {
    fn from(refusal: Refusal) -> Self {
        Self { refusal, reply: None }
    }
}

/// What the browser carries back to the client.
pub struct Response {
    pub redirect_uri: String,
    pub mode: ResponseMode,
    pub params: Vec<(&'static str, String)>,
}

impl Reply {
    /// Tolerates faults in the other parameters, since it is how those get reported.
    pub fn verify(cx: &Context, client: &Client, params: &Params) -> Result<Self> {
        params.check_single("redirect_uri")?;
        let named = params.get("redirect_uri");
        let must_be_named = || {
            client.has_profile(Profile::Fapi2)
                || params.get("scope").is_some_and(|scope| scope.split(' ').any(|name| name == OPENID))
        };
        let redirect_uri = match (named, &client.settings.redirect_uris[..]) {
            (Some(named), _) => named,
            (None, [only]) if !must_be_named() => only,
            (None, _) => return Err(REDIRECT_URI_MISSING.refuse()),
        };
        check_registered(client, redirect_uri)?;

        let implicit = params
            .get("response_type")
            .and_then(|text| text.parse().ok())
            .is_some_and(ResponseType::is_implicit);
        let mode = match params.get("response_mode").and_then(|text| text.parse().ok()) {
            None | Some(ResponseMode::Query) if implicit => ResponseMode::Fragment,
            asked => asked.unwrap_or(ResponseMode::Query),
        };
        let state = super::bounded(params, "state").ok().flatten();
        Ok(Self {
            redirect_uri: redirect_uri.to_owned(),
            named: named.is_some(),
            mode,
            trusted: !clients::is_anonymous(cx, client),
            state,
        })
    }

    pub fn reject(&self, refusal: Refusal) -> Rejection {
        Rejection { refusal, reply: Some(Box::new(self.clone())) }
    }

    pub fn with(&self, cx: &Context, mut params: Vec<(&'static str, String)>) -> Response {
        params.extend(self.state.clone().map(|state| ("state", state)));
        params.push(("iss", cx.issuer.as_str().to_owned()));
        Response { redirect_uri: self.redirect_uri.clone(), mode: self.mode, params }
    }

    pub fn with_error(&self, cx: &Context, refusal: &Refusal) -> Response {
        self.with(
            cx,
            vec![("error", refusal.code.as_str().to_owned()), ("error_description", refusal.description())],
        )
    }
}

pub(super) fn check_registered(client: &Client, redirect_uri: &str) -> Result<()> {
    let registered = &client.settings.redirect_uris;
    if registered.iter().any(|own| uri::redirect_matches(own, redirect_uri)) {
        return Ok(());
    }
    // The closest first, since the record of a refusal is cut short.
    let mut candidates: Vec<&str> = registered.iter().map(String::as_str).collect();
    candidates.sort_by_key(|own| {
        std::cmp::Reverse(
            own.bytes().rev().zip(redirect_uri.bytes().rev()).take_while(|(a, b)| a == b).count()
                + own.bytes().zip(redirect_uri.bytes()).take_while(|(a, b)| a == b).count(),
        )
    });
    Err(REDIRECT_URI_UNREGISTERED
        .received(uri::redacted(redirect_uri))
        .expected(candidates.join(" "))
        .for_client(&client.id))
}

impl Response {
    /// The URL to redirect to; `None` if the parameters must be posted.
    pub fn location(&self) -> Option<String> {
        match self.mode {
            ResponseMode::Query => Some(uri::with_query(&self.redirect_uri, &self.params)),
            ResponseMode::Fragment => Some(format!("{}#{}", self.redirect_uri, uri::encode(&self.params))),
            ResponseMode::FormPost => None,
        }
    }
}
