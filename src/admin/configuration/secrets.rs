//! Clients' secrets: the file says where they are, and never holds them.

use std::collections::BTreeMap;
use std::path::Path;

use super::{Wanted, at};
use crate::admin::clients;
use crate::config::sources::{Variables, read_secret};
use crate::crypto::digest;
use crate::domain::refusal::{Refusal, Result};
use crate::services::Context;

pub const KEYS: [&str; 4] = ["client_secret_env", "client_secret_file", "jwt_secret_env", "jwt_secret_file"];

pub struct Sources<'a> {
    pub variables: &'a Variables,
    /// What a relative path starts from.
    pub folder: &'a Path,
}

impl Sources<'_> {
    /// Takes `NAME_env` and `NAME_file` out of a client's table, and reads the secret.
    pub fn take(&self, members: &mut toml::Table, name: &str) -> Result<Option<String>> {
        let (by_variable, by_file) = (format!("{name}_env"), format!("{name}_file"));
        let refuse = |why: String| Err(Refusal::invalid(why));
        if members.contains_key(name) {
            return refuse(format!(
                "A secret does not belong in this file. Use `{by_variable}` or `{by_file}`."
            ));
        }
        match (members.remove(&by_variable), members.remove(&by_file)) {
            (None, None) => Ok(None),
            (Some(toml::Value::String(variable)), None) => {
                match self
                    .variables
                    .get(&variable)
                    .map(|value| value.trim())
                    .filter(|value| !value.is_empty())
                {
                    Some(secret) => Ok(Some(secret.to_owned())),
                    None => {
                        refuse(format!("`{by_variable}` names the variable {variable}, which is not set."))
                    }
                }
            }
            (None, Some(toml::Value::String(file))) => {
                let path = self.folder.join(file);
                read_secret(&path)
                    .map(Some)
                    .or_else(|error| refuse(format!("`{by_file}` names {}: {error}", path.display())))
            }
            _ => refuse(format!("Give one of `{by_variable}` and `{by_file}`, as text.")),
        }
    }
}

/// The stored form of a wanted secret.
pub struct Hashed {
    hash: String,
    /// What the client had when `hash` was chosen.
    seen: Option<String>,
}

/// Does the slow hashing before the transaction, which others wait for. By client id.
pub async fn prepare(cx: &Context, wanted: &Wanted) -> Result<BTreeMap<String, Hashed>> {
    let mut hashes = BTreeMap::new();
    for (id, client) in &wanted.clients {
        let Some(secret) = &client.secret else { continue };
        let seen = cx.db.client(id, cx.now).await?.and_then(|stored| stored.secret_hash);
        let hash = match &seen {
            Some(stored) if matches(cx, secret, stored).await? => stored.clone(),
            _ => clients::hash_chosen_secret(cx, secret).await.map_err(at("clients", id))?,
        };
        hashes.insert(id.clone(), Hashed { hash, seen });
    }
    Ok(hashes)
}

impl Hashed {
    /// Keeps `stored` if another replica has written the same secret meanwhile, under another salt.
    pub async fn in_place_of(&self, cx: &Context, secret: &str, stored: Option<&String>) -> Result<String> {
        Ok(match stored {
            Some(stored) if self.seen.as_ref() != Some(stored) && matches(cx, secret, stored).await? => {
                stored.clone()
            }
            _ => self.hash.clone(),
        })
    }
}

async fn matches(cx: &Context, secret: &str, stored: &str) -> Result<bool> {
    if stored.starts_with('$') {
        cx.hasher.verify(secret, Some(stored)).await
    } else {
        Ok(digest::matches(secret, stored))
    }
}
