//! Queueing messages, so that no transaction waits for the network and none is lost to an outage.

use serde::{Deserialize, Serialize};

use super::Context;
use crate::crypto::random;
use crate::domain::refusal::Result;
use crate::domain::time::Seconds;
use crate::outbound::mail::Mail;

pub const SEALING_PURPOSE: &str = "outbox message";

#[derive(Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Message {
    BackchannelLogout {
        client_id: String,
        subject: String,
        session_id: String,
    },
    Mail(Mail),
    /// A visitor's request for a link. It becomes a mail, or nothing, away from the request.
    ResetRequest {
        email: String,
        flow: Option<String>,
    },
    RegistrationRequest {
        email: String,
        flow: Option<String>,
    },
}

impl Context {
    /// Queues a message that is worth delivering for `keep` seconds. Call it inside the transaction
    /// of the change that it reports, and [`Self::wake_outbox`] after the commit.
    pub async fn enqueue(&self, message: &Message, keep: Seconds) -> Result<()> {
        self.db
            .enqueue(
                &random::id(),
                &self.vault.seal_json(SEALING_PURPOSE, message)?,
                self.now,
                self.now + keep,
            )
            .await
    }

    /// Spares a message the wait for the delivery job's next look.
    pub fn wake_outbox(&self) {
        self.outbox_filled.notify_one();
    }
}
