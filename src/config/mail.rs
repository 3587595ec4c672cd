//! Sending mail.

use crate::domain::refusal::Result;

#[derive(Clone, clap::Args)]
pub struct MailSettings {}

impl MailSettings {
    pub fn check(&self) -> Result<()> {
        Ok(())
    }
}
