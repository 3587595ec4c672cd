//! Finding the master key and opening the root secret with it.

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result, bail};

use crate::config::sources::read_secret;
use crate::config::storage::StorageSettings;
use crate::crypto::random;
use crate::crypto::vault::{MasterKey, Vault};
use crate::store::{Db, Location};

pub fn key_file(settings: &StorageSettings) -> PathBuf {
    settings.data_dir.join("master.key")
}

/// The key from the settings; `None` means the one in the data folder.
pub fn configured(settings: &StorageSettings, location: &Location) -> Result<Option<MasterKey>> {
    match (&settings.master_key, location) {
        (Some(text), _) => Ok(Some(MasterKey::parse(text).context("GRANTOR_MASTER_KEY")?)),
        (None, Location::Sqlite(_)) => Ok(None),
        (None, Location::Postgres(_)) => {
            bail!(
                "Postgres needs a master key. Set GRANTOR_MASTER_KEY to the output of `openssl rand -base64 32`, and keep it safe."
            )
        }
    }
}

pub async fn unlock(db: &Db, configured: Option<MasterKey>, settings: &StorageSettings) -> Result<Vault> {
    let mut sealed = db.sealed_root().await?;
    let key = match configured {
        Some(key) => key,
        None => from_file(&key_file(settings), sealed.is_none())?,
    };
    if sealed.is_none() {
        db.offer_sealed_root(&key.seal_root(&random::bytes::<32>())?).await?;
        sealed = db.sealed_root().await?;
    }
    match sealed.and_then(|sealed| key.open_root(&sealed)) {
        Some(root) => Ok(Vault::new(&root)?),
        None => bail!(
            "The master key is not the one that this database was sealed with. Set GRANTOR_MASTER_KEY to that key; nothing was changed."
        ),
    }
}

fn from_file(path: &Path, may_create: bool) -> Result<MasterKey> {
    if !path.exists() {
        if !may_create {
            bail!(
                "The master key {} is missing. Restore it, or set GRANTOR_MASTER_KEY; nothing was changed.",
                path.display()
            );
        }
        create(path).with_context(|| format!("cannot write the master key {}", path.display()))?;
    }
    read_secret(path)
        .and_then(|text| Ok(MasterKey::parse(&text)?))
        .with_context(|| format!("the master key {}", path.display()))
}

/// The file appears whole or not at all, is readable by its owner only, and never replaces one
/// that another process has just made.
fn create(path: &Path) -> Result<()> {
    let folder = path.parent().context("it has no folder")?;
    std::fs::create_dir_all(folder)?;
    let mut file = tempfile::NamedTempFile::new_in(folder)?;
    writeln!(file, "{}", MasterKey::generate().to_base64())?;
    file.as_file().sync_all()?;
    match file.persist_noclobber(path) {
        Err(failed) if failed.error.kind() != std::io::ErrorKind::AlreadyExists => {
            return Err(failed.error.into());
        }
        _ => {}
    }
    #[cfg(unix)]
    std::fs::File::open(folder)?.sync_all()?;
    Ok(())
}
