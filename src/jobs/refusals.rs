//! Writing the records of refusals, in batches and off the request path.

use std::sync::Arc;
use std::time::Duration;

use tokio_util::sync::CancellationToken;

use crate::domain::refusal::Result;
use crate::domain::time::DAY;
use crate::services::{Context, Services};

const WRITE_EVERY: Duration = Duration::from_millis(500);

/// Returns how many it wrote.
pub async fn write(cx: &Context) -> Result<usize> {
    let records = cx.journal.take();
    if records.is_empty() {
        return Ok(0);
    }
    let written = cx.db.insert_refusals(&records).await.map(|()| records.len());
    if written.is_err() {
        cx.journal.put_back(records);
    }
    written
}

pub async fn trim(cx: &Context) -> Result<()> {
    let settings = &cx.settings.records;
    cx.db.trim_refusals(settings.refusal_records, cx.now - settings.refusal_retention_days * DAY).await
}

/// Writes once more after `stop`.
pub async fn keep_writing(services: Arc<Services>, stop: CancellationToken) {
    // Trimming walks the index, so it waits until the cap is exceeded by a tenth at most.
    let slack = services.settings.records.refusal_records as usize / 10;
    let mut untrimmed = 0;
    while !stop.is_cancelled() {
        stop.run_until_cancelled(tokio::time::sleep(WRITE_EVERY)).await;
        let cx = services.context();
        match write(&cx).await {
            Ok(written) => untrimmed += written,
            Err(error) => tracing::debug!(%error, "refusals could not be recorded"),
        }
        if untrimmed > slack && trim(&cx).await.is_ok() {
            untrimmed = 0;
        }
    }
}
