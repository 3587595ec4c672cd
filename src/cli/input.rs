//! Secrets from a hidden prompt or standard input. None is ever taken from an argument.

use std::io::{IsTerminal, Read};

use anyhow::{Context as _, Result, ensure};

use crate::config::sources::Variables;
use crate::domain::text;

/// What a command can read besides its arguments.
pub struct Input {
    pub variables: Variables,
    /// Stands in for standard input.
    pub piped: Option<Vec<u8>>,
}

impl Input {
    pub fn is_terminal(&self) -> bool {
        self.piped.is_none() && std::io::stdin().is_terminal()
    }

    /// One line of standard input. Spaces stay; only the line end and a byte-order mark go.
    pub fn secret(&self, what: &str) -> Result<String> {
        if self.is_terminal() {
            let secret = rpassword::prompt_password(format!("Enter the {what}: "))?;
            ensure!(
                secret == rpassword::prompt_password("Enter it again: ")?,
                "The two entries differ. Nothing was changed."
            );
            return Ok(secret);
        }
        let mut bytes = self.piped.clone().unwrap_or_default();
        if self.piped.is_none() {
            std::io::stdin().take(64 * 1024).read_to_end(&mut bytes)?;
        }
        let content = text::decode_file(&bytes).context("standard input")?;
        let secret = content.trim_end_matches(['\r', '\n']);
        ensure!(!secret.is_empty(), "Standard input is empty; it should hold the {what}.");
        ensure!(!secret.contains('\n'), "Standard input has several lines; it should hold only the {what}.");
        Ok(secret.to_owned())
    }
}

/// The value of `--set`.
pub fn assignment(text: &str) -> Result<(String, String), &'static str> {
    text.split_once('=')
        .map(|(name, value)| (name.trim().to_owned(), value.to_owned()))
        .ok_or("expected NAME=VALUE")
}
