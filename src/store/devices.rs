//! Device authorization requests.

use super::Db;
use super::row::{Row, json, params};
use crate::domain::grant::Terms;
use crate::domain::refusal::Result;
use crate::domain::scope::Scope;
use crate::domain::time::{HOUR, Timestamp};

pub struct DeviceRequest {
    /// Of the device code.
    pub digest: String,
    pub client_id: String,
    pub scope: Scope,
    pub terms: Terms,
    pub decided: bool,
    /// Set if the decision was to allow.
    pub grant_id: Option<String>,
    pub created_at: Timestamp,
}

macro_rules! select {
    () => {
        "SELECT digest, client_id, scope, terms, decided, grant_id, created_at FROM device_requests"
    };
}

fn read(row: &mut Row) -> Result<DeviceRequest> {
    Ok(DeviceRequest {
        digest: row.get()?,
        client_id: row.get()?,
        scope: row.get::<String>()?.into(),
        terms: row.json()?,
        decided: row.get()?,
        grant_id: row.get()?,
        created_at: row.get()?,
    })
}

impl Db {
    /// False if the user code is taken.
    pub async fn insert_device_request(&self, request: &DeviceRequest, user_code_mac: &str) -> Result<bool> {
        let sql = "INSERT INTO device_requests (digest, user_code_mac, client_id, scope, terms, decided, polled_at, created_at, expires_at)
                   VALUES ($1, $2, $3, $4, $5, FALSE, 0, $6, $7) ON CONFLICT DO NOTHING";
        let (scope, terms) = (request.scope.to_string(), json(&request.terms)?);
        self.change(
            sql,
            params![
                &request.digest,
                user_code_mac,
                &request.client_id,
                &scope,
                &terms,
                request.created_at,
                request.created_at + HOUR
            ],
        )
        .await
    }

    pub async fn device_request(&self, digest: &str) -> Result<Option<DeviceRequest>> {
        self.one(concat!(select!(), " WHERE digest = $1"), params![digest], read).await
    }

    pub async fn device_request_by_user_code(&self, mac: &str) -> Result<Option<DeviceRequest>> {
        self.one(concat!(select!(), " WHERE user_code_mac = $1"), params![mac], read).await
    }

    /// False if the last recorded poll came after `last_allowed`.
    pub async fn record_device_poll(
        &self,
        digest: &str,
        last_allowed: Timestamp,
        now: Timestamp,
    ) -> Result<bool> {
        self.change(
            "UPDATE device_requests SET polled_at = $3 WHERE digest = $1 AND polled_at <= $2",
            params![digest, last_allowed, now],
        )
        .await
    }

    /// True for exactly one caller.
    pub async fn decide_device_request(&self, digest: &str, grant_id: Option<&str>) -> Result<bool> {
        self.change(
            "UPDATE device_requests SET decided = TRUE, grant_id = $2 WHERE digest = $1 AND NOT decided",
            params![digest, grant_id],
        )
        .await
    }
}
