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
    let mut guesses = Vec::new();
    for stored in client.secret_hash.iter().chain(previous) {
        for secret in readings.iter().map(AsRef::as_ref) {
            if stored.starts_with('$') {
                guesses.push(Guess::new(cx, stored, secret));
            } else if digest::matches(secret, stored) {
                return Ok(true);
            }
        }
    }
    Ok(!guesses.is_empty() && Box::pin(matches_chosen(cx, &client.id, guesses)).await?)
}

/// One reading of what was sent, against one Argon2id hash.
struct Guess {
    stored: String,
    secret: String,
    /// What is remembered of it once it has proved right.
    proof: String,
}

impl Guess {
    fn new(cx: &Context, stored: &str, secret: &str) -> Self {
        let proof = cx.vault.mac("proven secret", &[stored, secret]);
        Self { stored: stored.to_owned(), secret: secret.to_owned(), proof }
    }
}

/// A secret that someone chose may be weak, so guesses at it are limited. It costs an Argon2id hash
/// once per process, and a look at the throttle only after somebody has guessed wrong.
async fn matches_chosen(cx: &Context, client_id: &str, guesses: Vec<Guess>) -> Result<bool> {
    let proven = guesses.iter().any(|guess| cx.caches.proven_secrets.get(&guess.proof).is_some());
    let doubted = cx.caches.doubted_clients.get(client_id).is_some_and(|until| cx.now < until);
    if doubted || !proven {
        throttle(cx, client_id).check(cx).await.inspect_err(|_| doubt(cx, client_id))?;
    }
    if proven {
        return Ok(true);
    }
    // In a task of its own, so that a caller who hangs up is counted all the same.
    tokio::spawn(judge(cx.clone(), client_id.to_owned(), guesses)).await.map_err(Refusal::internal)?
}

async fn judge(cx: Context, client_id: String, guesses: Vec<Guess>) -> Result<bool> {
    let mut verdict = Ok(false);
    for guess in guesses {
        verdict = cx.hasher.verify(&guess.secret, Some(&guess.stored)).await;
        if matches!(verdict, Ok(true)) {
            cx.caches.proven_secrets.insert(guess.proof, ());
            return verdict;
        }
    }
    // A full hash queue counts too: a secret that is proven would have got past it.
    doubt(&cx, &client_id);
    throttle(&cx, &client_id).count(&cx).await.and(verdict)
}

fn throttle(cx: &Context, client_id: &str) -> Throttle {
    Throttle::address(cx, &format!("secret of {client_id}"), WRONG_PER_ADDRESS, PERIOD)
}

fn doubt(cx: &Context, client_id: &str) {
    cx.caches.doubted_clients.insert(client_id.to_owned(), cx.now + PERIOD);
}
