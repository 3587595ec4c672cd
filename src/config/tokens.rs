//! Server-wide defaults for tokens, sessions and keys.

use serde::Deserialize;

use crate::domain::Object;
use crate::domain::client::GrantType;
use crate::domain::key::{LONGEST_TOKEN_TTL, SigningAlg};
use crate::domain::time::{DAY, HOUR, Seconds};

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Tokens")]
pub struct TokenSettings {
    /// RS256, PS256 or ES256, for clients that do not choose
    #[arg(long, value_name = "ALG", default_value = "RS256")]
    pub signing_alg: SigningAlg,

    /// How long an access token lasts, for clients that do not choose
    #[arg(long, value_name = "SECONDS", default_value_t = HOUR, value_parser = clap::value_parser!(i64).range(1..=LONGEST_TOKEN_TTL))]
    pub access_token_ttl: Seconds,

    /// How long an ID token lasts, for clients that do not choose
    #[arg(long, value_name = "SECONDS", default_value_t = HOUR, value_parser = clap::value_parser!(i64).range(1..=LONGEST_TOKEN_TTL))]
    pub id_token_ttl: Seconds,

    /// How long a refresh token lasts after its last use, for clients that do not choose
    #[arg(long, value_name = "SECONDS", default_value_t = 30 * DAY, value_parser = clap::value_parser!(i64).range(1..=3650 * DAY))]
    pub refresh_token_ttl: Seconds,

    /// How long a user stays signed in
    #[arg(long, value_name = "SECONDS", default_value_t = 14 * DAY, value_parser = clap::value_parser!(i64).range(60..=365 * DAY))]
    pub session_ttl: Seconds,

    /// How often keys are replaced; 0 for never
    #[arg(long, value_name = "DAYS", default_value_t = 90, value_parser = clap::value_parser!(i64).range(0..=3650))]
    pub key_rotation_days: i64,

    /// Grants to turn off for every client and leave out of discovery
    #[arg(long, value_name = "GRANTS", value_delimiter = ',')]
    pub disabled_grants: Vec<GrantType>,

    /// Who may vouch for users in the JWT bearer grant: a list of {issuer, jwks or jwks_uri, clients}
    #[arg(long, value_name = "JSON", value_parser = trusted_issuers)]
    pub trusted_issuers: Option<TrustedIssuers>,
}

#[derive(Clone)]
pub struct TrustedIssuers(pub Vec<TrustedIssuer>);

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct TrustedIssuer {
    pub issuer: String,
    pub jwks: Option<Object>,
    pub jwks_uri: Option<String>,
    /// The clients that may present its assertions; empty for every client that has the grant.
    #[serde(default)]
    pub clients: Vec<String>,
}

impl TokenSettings {
    pub fn issuers(&self) -> &[TrustedIssuer] {
        self.trusted_issuers.as_ref().map_or(&[], |issuers| &issuers.0)
    }

    pub fn offers(&self, grant: GrantType) -> bool {
        !self.disabled_grants.contains(&grant)
            && (grant != GrantType::JwtBearer || !self.issuers().is_empty())
    }
}

fn trusted_issuers(json: &str) -> Result<TrustedIssuers, String> {
    let issuers: Vec<TrustedIssuer> = serde_json::from_str(json).map_err(|error| error.to_string())?;
    match issuers.iter().find(|entry| entry.jwks.is_some() == entry.jwks_uri.is_some()) {
        Some(entry) => Err(format!("`{}` needs either `jwks` or `jwks_uri`", entry.issuer)),
        None => Ok(TrustedIssuers(issuers)),
    }
}
