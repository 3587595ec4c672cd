//! `grantor key`

use std::path::PathBuf;

use anyhow::{Context as _, Result};
use strum::VariantArray;

use super::input::Input;
use super::master_key::RotateMaster;
use super::output::Output;
use crate::admin::keys::{self, Duty};
use crate::config::sources::read_secret;
use crate::crypto::keys::import_pem;
use crate::domain::key::{KeyKind, KeyState, StoredKey};
use crate::services::Context;

#[derive(clap::Subcommand)]
pub enum Command {
    /// List the keys and where each is in its life
    List,
    /// Publish new keys, which take over in an hour; tokens of the old ones stay valid
    Rotate {
        /// Use the new keys at once; an app that has cached /jwks must fetch it again
        #[arg(long)]
        now: bool,
        /// Only the key for RS256, PS256, ES256, RSA-OAEP or ECDH-ES; may repeat
        #[arg(long, value_parser = kind)]
        alg: Vec<KeyKind>,
    },
    /// Publish a private key of your own, which takes over in an hour
    Import {
        /// An unencrypted RSA or P-256 key in PEM
        file: PathBuf,
        /// What the key is for [default: RS256 or ES256, by its type]
        #[arg(long, value_parser = kind)]
        alg: Option<KeyKind>,
        /// The kid that tokens know it by [default: its RFC 7638 thumbprint]
        #[arg(long)]
        kid: Option<String>,
        /// Use it at once
        #[arg(long)]
        now: bool,
        /// Never sign with it; publish it for 30 days, for the tokens that it signed elsewhere
        #[arg(long, conflicts_with = "now")]
        verify_only: bool,
    },
    /// Destroy a key that is not in use; the tokens that it signed stop working
    Retire {
        #[arg(allow_hyphen_values = true)]
        kid: String,
    },
    /// Replace the master key; no token, session or password is affected
    RotateMaster(RotateMaster),
}

fn kind(name: &str) -> Result<KeyKind, &'static str> {
    name.parse().map_err(|_| "expected RS256, PS256, ES256, RSA-OAEP or ECDH-ES")
}

impl Command {
    pub async fn run(self, cx: &Context, input: &Input) -> Result<Output> {
        let duty = |now: bool| if now { Duty::Now } else { Duty::Next };
        match self {
            Self::List => {
                let mut published = cx.db.keys().await?;
                published.retain(|key| key.state(cx.now) != KeyState::Expired);
                published.sort_by_key(|key| key.kind as u8);
                Ok(table(cx, &published))
            }
            Self::Rotate { now, alg } => {
                let kinds: Vec<KeyKind> = KeyKind::VARIANTS
                    .iter()
                    .copied()
                    .filter(|kind| alg.is_empty() || alg.contains(kind))
                    .collect();
                Ok(table(cx, &keys::rotate(cx, &kinds, duty(now)).await?))
            }
            Self::Import { file, alg, kid, now, verify_only } => {
                let imported = read_secret(&file)
                    .and_then(|pem| Ok(import_pem(&pem)?))
                    .with_context(|| file.display().to_string())?;
                let kind = alg.unwrap_or(if imported.is_rsa { KeyKind::Rs256 } else { KeyKind::Es256 });
                let key = keys::install(
                    cx,
                    kind,
                    &imported.pkcs8,
                    kid.as_deref(),
                    if verify_only { Duty::VerifyOnly } else { duty(now) },
                )
                .await?;
                Ok(Output::details(&keys::describe(&key, cx.now), &["kid", "alg", "state"]))
            }
            Self::RotateMaster(command) => command.run(cx, input).await,
            Self::Retire { kid } => {
                let key = keys::retire(cx, &kid).await?;
                Ok(Output::new(
                    crate::domain::object! { "kid": key.kid, "retired": true },
                    format!("Retired the {} key {kid}.", key.kind),
                ))
            }
        }
    }
}

fn table(cx: &Context, keys: &[StoredKey]) -> Output {
    let rows: Vec<_> = keys.iter().map(|key| keys::describe(key, cx.now)).collect();
    let columns = [
        ("KID", "kid"),
        ("ALG", "alg"),
        ("STATE", "state"),
        ("ACTIVE FROM", "active_from"),
        ("PUBLISHED UNTIL", "published_until"),
    ];
    Output::table(&rows, &columns, "There are no keys yet. The server makes them when it first starts.")
}
