//! What people may do with their own accounts.

use crate::domain::refusal::Result;

#[derive(Clone, clap::Args)]
pub struct AccountSettings {}

impl AccountSettings {
    pub fn check(&self, _mail: &super::mail::MailSettings) -> Result<()> {
        Ok(())
    }
}
