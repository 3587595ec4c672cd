//! The operator's words for scopes.

use std::collections::BTreeMap;

use super::Db;
use super::row::params;
use crate::domain::refusal::Result;

impl Db {
    pub async fn scope_descriptions(&self) -> Result<BTreeMap<String, String>> {
        Ok(self
            .all("SELECT name, description FROM scopes", params![], |row| Ok((row.get()?, row.get()?)))
            .await?
            .into_iter()
            .collect())
    }

    pub async fn describe_scope(&self, name: &str, description: &str) -> Result<()> {
        let sql = "INSERT INTO scopes (name, description) VALUES ($1, $2) ON CONFLICT (name) DO UPDATE SET description = $2";
        self.execute(sql, params![name, description]).await.map(drop)
    }

    pub async fn delete_scope(&self, name: &str) -> Result<bool> {
        self.change("DELETE FROM scopes WHERE name = $1", params![name]).await
    }
}
