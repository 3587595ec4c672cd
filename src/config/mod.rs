//! Settings. Each is declared once, as a field of a section, and is thereby a flag, a `GRANTOR_*`
//! variable and a key of the TOML file.

pub mod clients;
pub mod logging;
pub mod outbound;
pub mod server;
pub mod sources;
pub mod storage;
pub mod tokens;

/// Not `Debug`: it holds secrets.
#[derive(Clone, clap::Args)]
pub struct Settings {
    #[command(flatten)]
    pub server: server::ServerSettings,
    #[command(flatten)]
    pub storage: storage::StorageSettings,
    #[command(flatten)]
    pub tokens: tokens::TokenSettings,
    #[command(flatten)]
    pub clients: clients::DynamicClientSettings,
    #[command(flatten)]
    pub outbound: outbound::OutboundSettings,
    #[command(flatten)]
    pub logging: logging::LogSettings,
}

/// The settings that also have a `_FILE` form, and whose values are never shown.
pub const SECRETS: &[&str] = &["database_url", "master_key", "client_registration_token", "smtp_url"];
