//! This machine's clock against the others that the installation depends on.

use anyhow::Result;

use super::{CLOCK, Finding};
use crate::domain::time::Seconds;
use crate::services::Context;

/// Beyond what reading two clocks to the second, over a network, can explain.
const NOTICEABLE: Seconds = 5;
/// One step of an authenticator app, and half the life of a code.
const HARMFUL: Seconds = 30;
const FIX: &str = "Synchronise the clocks of all machines, with NTP.";

/// `issuer_ahead` is by how much the server at the issuer URL is ahead, if it answered.
pub(super) async fn compare(cx: &Context, issuer_ahead: Option<Seconds>) -> Result<Vec<Finding>> {
    let (database_time, latest_event) = (cx.db.server_time().await?, cx.db.latest_event_time().await?);
    // Earlier checks may have taken a while.
    let now = cx.services.context().now;
    let witnesses = [
        ("the database server", database_time.map(|time| time - now)),
        ("the server at the issuer URL", issuer_ahead),
        // Another replica wrote it, so it can only show that this clock is behind.
        ("the latest audit event", (latest_event > 0).then(|| (latest_event - now).max(0))),
    ];
    let (mut findings, mut agreeing) = (Vec::new(), Vec::new());
    for (witness, ahead) in witnesses.into_iter().filter_map(|(witness, ahead)| Some((witness, ahead?))) {
        let relation = if ahead > 0 { "behind" } else { "ahead of" };
        let detail = format!("This machine's clock is {} seconds {relation} {witness}.", ahead.abs());
        match ahead.abs() {
            HARMFUL.. => findings.push(CLOCK.failed(detail, FIX)),
            NOTICEABLE.. => findings.push(CLOCK.warning(detail, FIX)),
            _ => agreeing.push(witness),
        }
    }
    if findings.is_empty() {
        findings.push(match agreeing[..] {
            [] => CLOCK.skipped("There is no other clock to compare with."),
            _ => CLOCK.ok(format_args!("It agrees with: {}.", agreeing.join(", "))),
        });
    }
    Ok(findings)
}
