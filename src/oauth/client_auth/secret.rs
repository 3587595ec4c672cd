//! Checking a client secret against its stored form.

use crate::account::throttle::Throttle;
use crate::crypto::digest;
use crate::domain::client::Client;
use crate::domain::refusal::{Result, rules};
use crate::domain::time::MINUTE;
use crate::services::Context;

rules! {
    CLIENT_SECRET_WRONG: InvalidClient, "Client authentication failed.",
        "The secret is not the client's. It cannot be shown again; `grantor client rotate-secret {client}` makes a new one.";
}

pub async fn verify(cx: &Context, client: &Client, readings: &[impl AsRef<str>]) -> Result<()> {
    CLIENT_SECRET_WRONG.require(matches(cx, client, readings).await?)
}

/// Whether any of the readings is the client's secret, or its previous one while that still works.
pub async fn matches(cx: &Context, client: &Client, readings: &[impl AsRef<str>]) -> Result<bool> {
    let previous = client.previous_secret.iter().filter(|(_, until)| cx.now < *until).map(|(hash, _)| hash);
    let mut unproven = Vec::new();
    for stored in client.secret_hash.iter().chain(previous) {
        for secret in readings.iter().map(AsRef::as_ref) {
            if !stored.starts_with('$') {
                if digest::matches(secret, stored) {
                    return Ok(true);
                }
                continue;
            }
            // A chosen secret costs an Argon2id hash once per process, not once per request.
            let proof = cx.vault.mac("proven secret", &[stored, secret]);
            if cx.caches.proven_secrets.get(&proof).is_some() {
                return Ok(true);
            }
            unproven.push((stored, secret, proof));
        }
    }
    if unproven.is_empty() {
        return Ok(false);
    }
    // Wrong guesses would otherwise keep the cores from users' sign-ins.
    let throttle = Throttle::address(cx, "client secret", 100, 10 * MINUTE);
    throttle.check(cx).await?;
    for (stored, secret, proof) in unproven {
        if cx.hasher.verify(secret, Some(stored)).await? {
            cx.caches.proven_secrets.insert(proof, ());
            return Ok(true);
        }
    }
    throttle.count(cx).await?;
    Ok(false)
}
