//! The static files of the pages, compiled into the binary.

pub mod brand;

use std::sync::OnceLock;

use axum::Router;
use axum::http::header;
use axum::routing::get;

use crate::crypto::digest;
use crate::domain::issuer_url::IssuerUrl;

pub static STYLESHEET: Asset =
    Asset::new("grantor.css", "text/css; charset=utf-8", include_str!("../../templates/assets/grantor.css"));
pub static ICON: Asset =
    Asset::new("icon.svg", "image/svg+xml", include_str!("../../templates/assets/icon.svg"));
pub static PASSKEYS: Asset = Asset::new(
    "passkeys.js",
    "text/javascript; charset=utf-8",
    include_str!("../../templates/assets/passkeys.js"),
);

pub struct Asset {
    name: &'static str,
    media_type: &'static str,
    content: &'static str,
    version: OnceLock<String>,
}

impl Asset {
    pub const fn new(name: &'static str, media_type: &'static str, content: &'static str) -> Self {
        Self { name, media_type, content, version: OnceLock::new() }
    }

    pub fn link(&self, issuer: &IssuerUrl) -> String {
        issuer.link(&self.path())
    }

    /// Changes with the content, so browsers may keep each version.
    pub fn path(&self) -> String {
        let version = self.version.get_or_init(|| digest::left_half(self.content));
        format!("/assets/{}?v={version}", self.name)
    }

    pub fn route(&'static self) -> Router {
        let headers =
            [(header::CONTENT_TYPE, self.media_type), (header::CACHE_CONTROL, "public, max-age=86400")];
        Router::new().route(
            &format!("/assets/{}", self.name),
            get(move || std::future::ready((headers.clone(), self.content))),
        )
    }
}

pub fn routes(services: &crate::services::Services) -> Router {
    STYLESHEET.route().merge(ICON.route()).merge(PASSKEYS.route()).merge(brand::routes(services))
}
