//! `grantor key rotate-master`

use anyhow::Result;

use super::input::Input;
use super::output::Output;
use crate::crypto::vault::MasterKey;
use crate::domain::object;
use crate::services::Context;
use crate::services::master_key::rotation::{self, Which};

#[derive(clap::Args)]
#[group(multiple = false)]
#[command(
    after_help = "The generated key file of SQLite is replaced in one step. A key in GRANTOR_MASTER_KEY takes three:\n  1. grantor key rotate-master            both keys now work\n  2. give every replica the new key\n  3. grantor key rotate-master --finish   with the new key; the old one stops working"
)]
pub struct RotateMaster {
    /// Read the new key from standard input instead of generating one
    #[arg(long)]
    key_stdin: bool,
    /// Drop the old key; run it with the new one
    #[arg(long)]
    finish: bool,
    /// Drop the new key; run it with the old one
    #[arg(long)]
    cancel: bool,
}

impl RotateMaster {
    pub async fn run(self, cx: &Context, input: &Input) -> Result<Output> {
        const BACKUPS: &str = "\nEarlier backups still open with the old key, and hold the same root secret: rotating does not\nlock out someone who has both.";
        if self.finish {
            rotation::end(cx, Which::New).await?;
            let text = format!("Only the new master key opens the database now.{BACKUPS}");
            return Ok(Output::new(object! { "rotation": "finished" }, text));
        }
        if self.cancel {
            rotation::end(cx, Which::Old).await?;
            let text = "Only the old master key opens the database now.";
            return Ok(Output::new(object! { "rotation": "cancelled" }, text));
        }
        let new = match self.key_stdin {
            true => MasterKey::parse(&input.secret("new master key")?)?,
            false => MasterKey::generate(),
        };
        if cx.settings.storage.master_key.is_none() {
            let file = rotation::replace_file(cx, &new).await?.display().to_string();
            let text = format!("Replaced the master key in {file}. Back it up.{BACKUPS}");
            return Ok(Output::new(object! { "rotation": "finished", "file": file }, text));
        }
        rotation::begin(cx, &new).await?;
        let generated = (!self.key_stdin).then(|| new.to_base64());
        let shown = generated
            .as_ref()
            .map(|key| format!("GRANTOR_MASTER_KEY={key}\n\nCopy the key now: it cannot be shown again.\n"));
        let text = format!(
            "{}Both keys open the database. Give every replica the new one, then run\n`grantor key rotate-master --finish` with it.",
            shown.unwrap_or_default()
        );
        Ok(Output::new(object! { "rotation": "begun", "master_key": generated }, text))
    }
}
