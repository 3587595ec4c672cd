//! Which of a realm's clients move in, and with what secret.

use std::collections::BTreeSet;

use super::format::{self, MASKED, Realm};
use super::settings;
use crate::admin::import::{Options, Report};
use crate::admin::{clients, scopes};
use crate::crypto::digest;
use crate::domain::client::{self, Client, Origin};
use crate::domain::refusal::Result;
use crate::domain::{scope, text};
use crate::services::Context;

/// Keycloak's own pages and tools.
const BUILT_IN: [&str; 7] = [
    "account",
    "account-console",
    "admin-cli",
    "admin-permissions",
    "broker",
    "realm-management",
    "security-admin-console",
];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Fate {
    New,
    /// An operator's client has the id. Its roles stay as they are, and new users get those that match.
    Kept,
    /// Someone else's client has the id.
    Foreign,
}

pub struct Incoming<'a> {
    pub source: &'a format::Client,
    pub client: Client,
    pub fate: Fate,
}

pub async fn convert<'a>(cx: &Context, realm: &'a Realm, report: &mut Report) -> Result<Vec<Incoming<'a>>> {
    let (mut incoming, mut seen) = (Vec::new(), BTreeSet::new());
    for (index, source) in realm.clients.iter().enumerate() {
        let id = &source.client_id;
        if id.is_empty() || !seen.insert(id) {
            report.fault(
                format_args!("clients[{index}]"),
                format_args!("The clientId `{id}` is missing, or an earlier client has it."),
            );
            continue;
        }
        if let Some((problem, advice)) = obstacle(realm, source) {
            report.note("client", id, format!("Not imported. {problem}"), advice);
            continue;
        }
        let Some(settings) = settings::convert(realm, source, report) else { continue };
        let mut client = Client::new(id.clone(), settings, Origin::Operator, cx.now);
        if client.settings.uses_secret() {
            let stored = stored_secret(cx, source, report).await;
            client.secret_hash = report.checked(format_args!("client `{id}`"), stored)?.flatten();
        }
        incoming.push(Incoming { source, client, fate: Fate::New });
    }
    Ok(incoming)
}

fn obstacle(realm: &Realm, source: &format::Client) -> Option<(String, &'static str)> {
    let id = &*source.client_id;
    let protocol = source.protocol.as_deref().unwrap_or("openid-connect");
    if BUILT_IN.contains(&id) || (realm.realm == "master" && source.bearer_only && id.ends_with("-realm")) {
        Some(("It is part of Keycloak itself.".into(), "Nothing. Grantor has its own /account and /admin."))
    } else if protocol != "openid-connect" {
        Some((
            format!("It speaks {}, and Grantor only OAuth 2 and OpenID Connect.", protocol.to_uppercase()),
            "Switch the app to OpenID Connect and run `grantor client add`, or put a bridge in front of it.",
        ))
    } else if source.enabled == Some(false) {
        Some((
            "It is disabled.".into(),
            "If it is needed, enable it in Keycloak and export again, or run `grantor client add`.",
        ))
    } else {
        let refusal = client::check_id(id).err()?;
        Some((refusal.to_string(), "Run `grantor client add` with another id, and give that to the app."))
    }
}

/// `None` leaves the client with a generated secret that nobody has seen.
async fn stored_secret(cx: &Context, source: &format::Client, report: &mut Report) -> Result<Option<String>> {
    // `${…}` refers to Keycloak's vault or environment.
    match source
        .secret
        .as_deref()
        .filter(|secret| !secret.is_empty() && *secret != MASKED && !secret.starts_with("${"))
    {
        Some(secret) if looks_generated(secret) => Ok(Some(digest::of(secret))),
        Some(secret) => clients::hash_chosen_secret(cx, secret).await.map(Some),
        None => {
            report.note(
                "client",
                &source.client_id,
                "The export does not hold its secret, so it cannot authenticate yet.",
                "Pipe the app's secret into `grantor client rotate-secret ID --secret-stdin`.",
            );
            Ok(None)
        }
    }
}

/// Whether it has the shape of Keycloak's random secrets, and so needs no slow hash: 32 or more letters
/// and digits that change case as no words do, or a version 4 UUID. A miss only costs an Argon2id hash.
fn looks_generated(secret: &str) -> bool {
    let bytes = secret.as_bytes();
    let distinct = bytes.iter().collect::<BTreeSet<_>>().len();
    let class = |byte: u8| (byte.is_ascii_uppercase(), byte.is_ascii_digit());
    let changes = bytes.windows(2).filter(|pair| class(pair[0]) != class(pair[1])).count();
    let jumbled = bytes.len() >= 32
        && bytes.iter().all(u8::is_ascii_alphanumeric)
        && distinct >= 20
        && changes * 2 >= bytes.len();
    jumbled || (distinct >= 12 && uuid::Uuid::try_parse(secret).is_ok_and(|id| id.get_version_num() == 4))
}

pub async fn store(
    tx: &Context,
    realm: &Realm,
    incoming: &mut [Incoming<'_>],
    report: &mut Report,
    options: Options<'_>,
) -> Result<()> {
    let mut skipped = BTreeSet::new();
    for Incoming { client, fate, .. } in incoming.iter_mut() {
        let place = format!("client `{}`", client.id);
        match tx.db.client(&client.id, tx.now).await? {
            None => {
                report.checked(place, clients::add(tx, client.clone()).await)?;
                report.imported.clients += 1;
            }
            Some(existing) => {
                *fate = if existing.origin == Origin::Operator { Fate::Kept } else { Fate::Foreign };
                skipped.insert(existing.id);
                if !options.skip_existing {
                    report.fault(place, "It exists already; --skip-existing passes over such clients.");
                }
            }
        }
    }
    report.left_alone("client", &skipped);
    describe_scopes(tx, realm, incoming).await
}

/// Carries over the consent page's words for the realm's own scopes. `${…}` is a key of Keycloak's translations.
async fn describe_scopes(tx: &Context, realm: &Realm, incoming: &[Incoming<'_>]) -> Result<()> {
    let described = tx.db.scope_descriptions().await?;
    for source in &realm.client_scopes {
        let name = &source.name;
        let in_use =
            incoming.iter().any(|each| each.fate == Fate::New && each.client.settings.scope.contains(name));
        let has_words = described.contains_key(name) || scope::BUILT_IN.iter().any(|(own, _)| own == name);
        let words = source.attributes.get("consent.screen.text").filter(|words| !words.starts_with("${"));
        if let Some(words) =
            words.filter(|words| in_use && !has_words && text::label("description", words, 200).is_ok())
        {
            scopes::describe(tx, name, words).await?;
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::looks_generated;

    #[test]
    fn only_random_secrets_get_a_fast_digest() {
        for random in ["q7Rk2ZpV9xLm4TbW8cNf3YhJ6sGd1AuE", "3f2b8c1e-9d47-4a65-b0e3-7c5a1d9f2e84"] {
            assert!(looks_generated(random), "{random}");
        }
        let chosen = [
            "q7Rk2ZpV9xLm4TbW",
            "CorrectHorseBatteryStapleWiki2024",
            "aB1aB1aB1aB1aB1aB1aB1aB1aB1aB1aB1",
            "abcdefghijklmnopqrstuvwxyz0123456789",
            "00000000-0000-4000-8000-000000000000",
        ];
        for weak in chosen {
            assert!(!looks_generated(weak), "{weak}");
        }
    }
}
