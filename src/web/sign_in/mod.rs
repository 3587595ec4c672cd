//! The pages on the way to a grant: sign-in, consent, and a device's code.

mod consent;
mod device;
mod flow;
mod password;

use axum::Router;
use axum::routing::{get, post};

pub use flow::{Flow, Purpose};

use crate::domain::client::{Client, GrantType, Origin};
use crate::oauth::device::VERIFICATION_ROUTE;
use crate::services::Services;

pub fn pages(services: &Services) -> Router {
    let router = Router::new()
        .route("/sign-in", get(flow::resume).post(password::submit))
        .route("/sign-in/cancel", get(flow::cancel))
        .route("/consent", post(consent::submit).get(flow::resume));
    if services.settings.tokens.offers(GrantType::DeviceCode) {
        router.route(VERIFICATION_ROUTE, get(device::show).post(device::submit))
    } else {
        router
    }
}

/// A client as `sign_in/app.html` presents it.
struct App {
    name: String,
    logo: Option<String>,
    policy: Option<String>,
    terms: Option<String>,
    /// Whether the client chose its own name and logo, which then prove nothing.
    self_described: bool,
    /// The host that publishes its metadata document.
    publisher: Option<String>,
}

impl App {
    fn of(client: &Client) -> Self {
        let settings = &client.settings;
        Self {
            name: client.name().to_owned(),
            logo: settings.logo_uri.clone(),
            policy: settings.policy_uri.clone(),
            terms: settings.tos_uri.clone(),
            self_described: matches!(client.origin, Origin::Registered | Origin::Document),
            publisher: (client.origin == Origin::Document).then(|| destination(&client.id)),
        }
    }
}

/// The part of a URI that tells a user where it leads.
fn destination(uri: &str) -> String {
    match url::Url::parse(uri) {
        Ok(url) if crate::domain::uri::is_web(&url) => url.host_str().unwrap_or_default().to_owned(),
        Ok(url) => format!("{}:", url.scheme()),
        Err(_) => String::new(),
    }
}
