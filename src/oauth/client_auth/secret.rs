//! Checking a client secret against its stored form.

use crate::account::throttle::Throttle;
use crate::crypto::digest;
use crate::domain::client::Client;
use crate::domain::refusal::{Refusal, Result, rules};
use crate::domain::time::{MINUTE, Seconds};
use crate::services::Context;

const WRONG_PER_ADDRESS: i64 = 100;
const PERIOD: Seconds = 10 * MINUTE;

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
    let (chosen, generated): (Vec<&String>, Vec<&String>) =
        client.secret_hash.iter().chain(previous).partition(|stored| stored.starts_with('$'));
    let readings = || readings.iter().map(AsRef::as_ref);
    if generated.iter().any(|stored| readings().any(|secret| digest::matches(secret, stored))) {
        return Ok(true);
    }
    let pairs: Vec<_> = chosen
        .iter()
        .flat_map(|stored| readings().map(|secret| ((*stored).clone(), secret.to_owned())))
        .collect();
    Ok(!pairs.is_empty() && matches_chosen(cx, &client.id, pairs).await?)
}

/// A secret that someone chose may be weak, so guesses at it are limited. It costs an Argon2id hash
/// once per process, and a look at the throttle only after somebody has guessed wrong.
async fn matches_chosen(cx: &Context, client_id: &str, pairs: Vec<(String, String)>) -> Result<bool> {
    let proof =
        |cx: &Context, (stored, secret): &(String, String)| cx.vault.mac("proven secret", &[stored, secret]);
    let proven = pairs.iter().any(|pair| cx.caches.proven_secrets.get(&proof(cx, pair)).is_some());
    let doubted = cx.caches.doubted_clients.get(client_id).is_some_and(|until| cx.now < until);
    if proven && !doubted {
        return Ok(true);
    }
    let doubt = {
        let client_id = client_id.to_owned();
        move |cx: &Context| cx.caches.doubted_clients.insert(client_id.clone(), cx.now + PERIOD)
    };
    let throttle = Throttle::address(cx, &format!("secret of {client_id}"), WRONG_PER_ADDRESS, PERIOD);
    throttle.check(cx).await.inspect_err(|_| doubt(cx))?;
    if proven {
        return Ok(true);
    }
    let cx = cx.clone();
    // In a task of its own, so that a caller who hangs up is counted all the same.
    let hashing = tokio::spawn(async move {
        let mut verdict = Ok(false);
        for pair in &pairs {
            verdict = cx.hasher.verify(&pair.1, Some(&pair.0)).await;
            if matches!(verdict, Ok(true)) {
                cx.caches.proven_secrets.insert(proof(&cx, pair), ());
                return verdict;
            }
        }
        // A full hash queue counts too: a secret that is proven would have got past it.
        doubt(&cx);
        throttle.count(&cx).await.and(verdict)
    });
    hashing.await.map_err(Refusal::internal)?
}
