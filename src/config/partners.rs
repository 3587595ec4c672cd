//! What partners may give their clients.

use crate::domain::refusal::Result;

#[derive(Clone, clap::Args)]
pub struct PartnerSettings {}

impl PartnerSettings {
    pub fn check(&self) -> Result<()> {
        Ok(())
    }
}
