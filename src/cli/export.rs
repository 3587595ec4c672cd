//! `grantor export`

use anyhow::Result;

use super::output::Output;
use crate::admin::configuration;
use crate::services::Context;

const HEADER: &str = "\
# For `grantor apply`. It holds no secret: a client keeps the one it has, and a new client gets a
# generated one, unless you add client_secret_env or client_secret_file.";

pub async fn run(cx: &Context) -> Result<Output> {
    let document = configuration::export(cx).await?;
    let text = format!("{HEADER}\n\n{}", toml::to_string(&document)?);
    Ok(Output::new(document, text))
}
