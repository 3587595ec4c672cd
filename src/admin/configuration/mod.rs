//! Clients, scopes, roles and organizations as a TOML file: `grantor apply` and `grantor export`.
//!
//! The file covers what operators set up. People, their memberships and their own roles are not in
//! it, and neither are the clients of partners or those that registered themselves.

mod clients;
mod export;
mod file;
mod outcome;
mod roles;
mod secrets;

use std::collections::BTreeSet;

pub use export::export;
pub use file::Wanted;
pub use outcome::{Action, Change, Outcome};

use super::{organizations, scopes};
use crate::domain::refusal::{Refusal, Result};
use crate::domain::text;
use crate::services::Context;
use crate::store::{Lock, Page};

#[derive(Clone, Copy)]
pub struct Options {
    pub prune: bool,
    pub dry_run: bool,
}

/// One run: its transaction, and what it has done so far.
struct Run<'a> {
    tx: &'a Context,
    prune: bool,
    outcome: Outcome,
}

/// Makes the database match, in one transaction. A dry run does the same and rolls back.
pub async fn apply(cx: &Context, wanted: &Wanted, options: Options) -> Result<Outcome> {
    if wanted.is_blank && options.prune {
        return Err(Refusal::invalid(
            "The file is empty, so pruning would delete everything. If that is meant, write `[clients]` in it.",
        ));
    }
    let hashes = secrets::prepare(cx, wanted).await?;
    let tx = cx.begin_holding(Lock::Configuration).await?;
    let mut run = Run { tx: &tx, prune: options.prune, outcome: Outcome::default() };
    run.scopes(wanted).await?;
    run.organizations(wanted).await?;
    for (id, client) in &wanted.clients {
        run.client(id, client, hashes.get(id)).await.map_err(at("clients", id))?;
        run.roles(id, client, wanted).await.map_err(at("clients", id))?;
    }
    run.other_clients(wanted).await?;
    run.other_organizations(wanted).await?;
    let mut outcome = run.outcome;
    if options.dry_run {
        outcome.secrets.clear();
    } else {
        tx.commit().await?;
    }
    Ok(outcome)
}

/// Makes a refusal name the entry of the file that caused it.
fn at(table: &str, name: &str) -> impl FnOnce(Refusal) -> Refusal {
    let place = format!("{table}.{name}");
    move |refusal| {
        let text = format!("[{place}] {}", refusal.text);
        refusal.saying(text)
    }
}

impl Run<'_> {
    /// Records something that the file does not name, and says whether it is to go.
    fn drops(&mut self, change: Change) -> bool {
        if self.prune { &mut self.outcome.changes } else { &mut self.outcome.kept }.push(change);
        self.prune
    }

    async fn scopes(&mut self, wanted: &Wanted) -> Result<()> {
        let stored = self.tx.db.scope_descriptions().await?;
        for (name, description) in &wanted.scopes {
            let change = match stored.get(name) {
                Some(old) if old == description => continue,
                Some(old) => {
                    Change::new(Action::Update, "scope", name).setting("description", old, description)
                }
                None => Change::new(Action::Add, "scope", name),
            };
            scopes::describe(self.tx, name, description).await.map_err(at("scopes", name))?;
            self.outcome.changes.push(change);
        }
        for name in stored.keys().filter(|name| !wanted.scopes.contains_key(*name)) {
            if self.drops(Change::new(Action::Remove, "scope", name)) {
                scopes::remove(self.tx, name).await?;
            }
        }
        Ok(())
    }

    async fn organizations(&mut self, wanted: &Wanted) -> Result<()> {
        for (name, entry) in &wanted.organizations {
            let (description, website) = (entry.description.as_deref(), entry.website.as_deref());
            let Some(old) = self.tx.db.organization(name).await? else {
                organizations::add(self.tx, name, description, website)
                    .await
                    .map_err(at("organizations", name))?;
                self.outcome.changes.push(Change::new(Action::Add, "organization", name));
                continue;
            };
            let change = Change::new(Action::Update, "organization", name)
                .setting("description", &old.description, &entry.description)
                .setting("website", &old.website, &entry.website);
            if !change.details.is_empty() {
                let updated =
                    organizations::update(self.tx, &old.id, description.or(Some("")), website.or(Some("")));
                updated.await.map_err(at("organizations", name))?;
                self.outcome.changes.push(change);
            }
        }
        Ok(())
    }

    async fn other_organizations(&mut self, wanted: &Wanted) -> Result<()> {
        let named: BTreeSet<String> =
            wanted.organizations.keys().map(|name| text::comparable(name)).collect();
        for old in self.tx.db.organizations(&Page::ALL).await? {
            if named.contains(&text::comparable(&old.name)) || named.contains(&old.id) {
                continue;
            }
            let members = self.tx.db.count_members_of(&old.id).await?;
            if self.drops(Change::new(Action::Remove, "organization", &old.name).counting("members", members))
            {
                organizations::remove(self.tx, &old.id).await?;
            }
        }
        Ok(())
    }
}
