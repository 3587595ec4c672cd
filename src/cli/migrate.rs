//! `grantor migrate`

use anyhow::Result;

use super::output::Output;
use crate::domain::object;
use crate::services::Context;
use crate::store::Db;

/// Opening the database has done the work.
pub async fn run(cx: &Context) -> Result<Output> {
    cx.db.ping().await?;
    let version = Db::schema_version();
    let text = match cx.migrated.len() {
        0 => format!("The database is up to date, at schema version {version}."),
        _ => format!("Migrated the database to schema version {version}."),
    };
    Ok(Output::new(object! { "schema_version": version, "applied": cx.migrated }, text))
}
