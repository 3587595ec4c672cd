//! `grantor audit`

use anyhow::Result;

use super::output::Output;
use crate::domain::time::{DAY, HOUR, MINUTE, Seconds};
use crate::services::Context;
use crate::store::{AuditFilter, Page};

#[derive(clap::Args)]
pub struct Audit {
    /// Only this action, such as client.updated, or all of a subject, such as client
    #[arg(long, default_value = "", hide_default_value = true)]
    action: String,
    /// Only what this actor did, such as user:ada, client:wiki or cli:root
    #[arg(long, default_value = "", hide_default_value = true)]
    actor: String,
    /// Only what was done to this user, client or key
    #[arg(long, default_value = "", hide_default_value = true)]
    target: String,
    /// Only the last so many minutes, hours or days, such as 30m, 12h or 7d
    #[arg(long, value_name = "AGE", value_parser = age)]
    since: Option<Seconds>,
    /// The most events to print, newest first
    #[arg(long, value_name = "N", default_value_t = 100, value_parser = clap::value_parser!(i64).range(1..))]
    limit: i64,
}

fn age(text: &str) -> Result<Seconds, &'static str> {
    let units = [('m', MINUTE), ('h', HOUR), ('d', DAY)];
    let seconds = units.into_iter().find_map(|(unit, length)| {
        Some(Seconds::from(text.strip_suffix(unit)?.parse::<u32>().ok()?) * length)
    });
    seconds.ok_or("expected a number and m, h or d")
}

impl Audit {
    pub async fn run(self, cx: &Context) -> Result<Output> {
        let filter = AuditFilter {
            action: &self.action,
            actor: &self.actor,
            target: &self.target,
            since: self.since.map_or(0, |age| cx.now - age),
        };
        let events = cx.db.audit_events(&filter, &Page { after: String::new(), limit: self.limit }).await?;
        let columns = [
            ("WHEN", "time"),
            ("WHO", "actor"),
            ("WHAT", "action"),
            ("TO", "target"),
            ("DETAIL", "detail"),
            ("FROM", "address"),
        ];
        Ok(Output::timeline(events.into_iter().map(|event| (event.at, event)), &columns, "No event matches."))
    }
}
