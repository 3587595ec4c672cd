//! Replacing the master key.
//!
//! The root secret is first sealed under the new key as well, and the old sealing is dropped only
//! by a process that holds the new key. So whichever key a replica or the key file has at the
//! moment of a crash, it opens the database.

use std::path::PathBuf;

use anyhow::{Context as _, Result, ensure};

use super::{current, key_file, open, staged, sync_folder_of};
use crate::crypto::vault::MasterKey;
use crate::services::Context;
use crate::store::Lock;

/// Lets `new` open the database, beside the current key.
pub async fn begin(cx: &Context, new: &MasterKey) -> Result<()> {
    let tx = cx.begin_holding(Lock::Keys).await?;
    let opened = open(&tx.db, &current(&cx.settings.storage)?).await?;
    // A rotation of the key file that was cut short is simply overtaken: nothing else holds its key.
    ensure!(
        !opened.rotating || cx.settings.storage.master_key.is_none(),
        "A rotation has been begun already. Run `grantor key rotate-master --finish` with the new key, or `--cancel` with the old one."
    );
    ensure!(new.open_root(&opened.sealed).is_none(), "The new master key is the same as the current one.");
    tx.db.add_incoming_root(&new.seal_root(&opened.root)?).await?;
    tx.audit("master_key.added", "", "").await?;
    Ok(tx.commit().await?)
}

/// The whole rotation, for the key in the data folder. Returns the file's path.
pub async fn replace_file(cx: &Context, new: &MasterKey) -> Result<PathBuf> {
    let path = key_file(&cx.settings.storage);
    let cannot_write = || format!("cannot write the master key {}", path.display());
    let file = staged(&path, new).with_context(cannot_write)?;
    // The server's user must be able to read a file that root wrote.
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt, chown};
        let (old, made) = (std::fs::metadata(&path)?, file.as_file().metadata()?);
        if old.uid() != made.uid() {
            chown(file.path(), Some(old.uid()), Some(old.gid())).with_context(cannot_write)?;
        }
    }
    begin(cx, new).await?;

    // The file changes under the lock, so that of two rotations at once the second finds its key gone.
    let tx = cx.begin_holding(Lock::Keys).await?;
    let opened = open(&tx.db, new).await.context("another rotation came between")?;
    file.persist(&path).map_err(|failed| failed.error).with_context(cannot_write)?;
    sync_folder_of(&path).with_context(cannot_write)?;
    tx.db.keep_only_root(&opened.sealed).await?;
    tx.audit("master_key.rotated", "", "").await?;
    tx.commit().await?;
    Ok(path)
}

/// One of the two keys of a rotation.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Which {
    New,
    Old,
}

/// Ends a rotation. The process must hold the key that is to stay, which proves that it is not lost.
pub async fn end(cx: &Context, kept: Which) -> Result<()> {
    let tx = cx.begin_holding(Lock::Keys).await?;
    let opened = open(&tx.db, &current(&cx.settings.storage)?).await?;
    ensure!(opened.rotating, "No rotation has been begun: only one master key opens the database.");
    let (action, held, wanted) = match kept {
        Which::New => ("master_key.rotated", "old", "new"),
        Which::Old => ("master_key.rotation_cancelled", "new", "old"),
    };
    ensure!(
        opened.incoming == (kept == Which::New),
        "This command was given the {held} master key. Run it with the {wanted} one, which is to stay; nothing was changed."
    );
    tx.db.keep_only_root(&opened.sealed).await?;
    tx.audit(action, "", "").await?;
    Ok(tx.commit().await?)
}

/// Which of its two keys this process holds, while a rotation is unfinished.
pub async fn unfinished(cx: &Context) -> Result<Option<Which>> {
    let opened = open(&cx.db, &current(&cx.settings.storage)?).await?;
    Ok(opened.rotating.then_some(if opened.incoming { Which::New } else { Which::Old }))
}
