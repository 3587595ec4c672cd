//! `grantor why`

use std::time::Duration;

use anyhow::Result;

use super::output::{Output, aligned, printable};
use crate::admin::refusals::{self, Explanation};
use crate::domain::refusal::Code;
use crate::domain::time;
use crate::services::Context;
use crate::store::Page;

#[derive(clap::Args)]
pub struct Why {
    /// The reply's X-Request-Id, which error pages show too; without it, the latest refusals are listed
    #[arg(value_name = "REF")]
    reference: Option<String>,
}

impl Why {
    pub async fn run(self, cx: &Context) -> Result<Output> {
        let Some(reference) = self.reference else { return latest(cx).await };
        // A server writes its records twice a second, and a script may ask sooner.
        let mut attempts = 0;
        let explanation = loop {
            match refusals::find(cx, &reference).await {
                Err(missing) if missing.code == Code::NotFound && attempts < 8 => attempts += 1,
                found => break found?,
            }
            tokio::time::sleep(Duration::from_millis(200)).await;
        };
        Ok(Output::new(&explanation, in_words(&explanation)))
    }
}

fn in_words(Explanation { record, difference }: &Explanation) -> String {
    let request = format!("{} {} answered {} ({})", record.method, record.route, record.status, record.error);
    let lines = [
        ("When", Some(&time::display(record.at))),
        ("Request", Some(&request)),
        ("Client", record.client_id.as_ref()),
        ("From", record.address.as_ref()),
        ("Rule", Some(&record.rule)),
        ("Received", record.received.as_ref()),
        ("Expected", record.expected.as_ref()),
        ("Difference", difference.as_ref()),
        ("Fix", Some(&record.fix)),
    ];
    format!(
        "{}\n\n{}",
        record.text,
        aligned(lines.into_iter().filter_map(|(name, value)| Some(vec![name.to_owned(), printable(value?)])))
    )
}

async fn latest(cx: &Context) -> Result<Output> {
    let records = cx.db.refusals(&Page { after: String::new(), limit: 20 }).await?;
    let rows = records.into_iter().map(|record| (record.at, refusals::explain(record)));
    let columns = [
        ("WHEN", "time"),
        ("REF", "reference"),
        ("ROUTE", "route"),
        ("CLIENT", "client_id"),
        ("RULE", "rule"),
    ];
    Ok(Output::timeline(rows, &columns, "No refusal is on record."))
}
