//! What partners may give their clients.

use clap::builder::{PossibleValuesParser, TypedValueParser};
use strum::VariantNames;

use crate::domain::client::{GrantType, Profile};
use crate::domain::refusal::{Refusal, Result};
use crate::domain::scope::{self, Scope};

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Partners")]
pub struct PartnerSettings {
    /// The grants that partners may give their clients
    #[arg(
        long,
        value_name = "GRANTS",
        value_delimiter = ',',
        default_value = "authorization_code,refresh_token"
    )]
    pub partner_grants: Vec<GrantType>,

    /// The scopes that partners may give their clients
    #[arg(
        long,
        value_name = "SCOPES",
        value_delimiter = ',',
        default_value = "openid,profile,email,offline_access"
    )]
    pub partner_scopes: Vec<String>,

    /// The profile that each new client of a partner gets
    #[arg(long, value_name = "PROFILE", value_parser = PossibleValuesParser::new(Profile::VARIANTS).try_map(|name| name.parse::<Profile>()))]
    pub partner_profile: Option<Profile>,

    /// How many clients one partner may have
    #[arg(long, value_name = "N", default_value_t = 20, value_parser = clap::value_parser!(i64).range(0..=10_000))]
    pub partner_client_limit: i64,
}

impl PartnerSettings {
    pub fn scope(&self) -> Scope {
        self.partner_scopes.join(" ").into()
    }

    pub fn check(&self) -> Result<()> {
        let refuse = |variable: &str, value: &str, why: &str| {
            Err(Refusal::invalid(format!("GRANTOR_PARTNER_{variable} names `{value}`, which {why}.")))
        };
        let operators_only = "only an operator can give to a client";
        // With these a client gets tokens for users who have never seen it.
        for grant in [GrantType::TokenExchange, GrantType::JwtBearer] {
            if self.partner_grants.contains(&grant) {
                return refuse("GRANTS", grant.into(), operators_only);
            }
        }
        let listed = self.partner_scopes.join(" ");
        let Ok(allowed) = Scope::parse(&listed) else {
            return refuse("SCOPES", &listed, "is not a list of at most 100 scopes in printable ASCII");
        };
        if allowed.contains(scope::ADMIN) {
            return refuse("SCOPES", scope::ADMIN, operators_only);
        }
        if allowed.contains(scope::SHARED_SECRET_JWT) && self.partner_profile != Some(Profile::Keyrock) {
            return refuse("SCOPES", scope::SHARED_SECRET_JWT, "needs GRANTOR_PARTNER_PROFILE=keyrock");
        }
        Ok(())
    }
}
