//! `grantor scope`

use anyhow::Result;

use super::output::Output;
use crate::admin::scopes;
use crate::domain::object;
use crate::domain::scope::BUILT_IN;
use crate::services::Context;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Say what a scope lets an app do
    #[command(after_help = "Example:\n  grantor scope describe invoices:read 'See your invoices'")]
    Describe {
        /// The scope
        name: String,
        /// Words that follow "It will be able to"
        description: String,
    },
    /// List the scopes that have a description
    List,
    /// Remove your description of a scope; clients keep the scope
    Remove { name: String },
}

impl Command {
    pub async fn run(self, cx: &Context) -> Result<Output> {
        Ok(match self {
            Self::Describe { name, description } => {
                scopes::describe(cx, &name, &description).await?;
                Output::new(
                    object! { "name": name, "description": description },
                    format!("Described the scope {name}."),
                )
            }
            Self::List => {
                let mut all = cx.db.scope_descriptions().await?;
                for (name, words) in BUILT_IN {
                    all.entry((*name).to_owned()).or_insert_with(|| (*words).to_owned());
                }
                let rows: Vec<_> = all
                    .iter()
                    .map(|(name, description)| object! { "name": name, "description": description })
                    .collect();
                Output::table(&rows, &[("SCOPE", "name"), ("DESCRIPTION", "description")], "")
            }
            Self::Remove { name } => {
                scopes::remove(cx, &name).await?;
                Output::new(
                    object! { "name": name, "removed": true },
                    format!("Removed the description of {name}."),
                )
            }
        })
    }
}
