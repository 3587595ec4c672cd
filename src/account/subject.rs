//! The `sub` by which a client knows a user (OpenID Connect Core section 8).

use crate::domain::client::{Client, SubjectType};
use crate::services::Context;

pub fn for_client(cx: &Context, client: &Client, user_id: &str) -> String {
    match (client.settings.subject_type, client.settings.sector()) {
        (SubjectType::Public, _) => user_id.to_owned(),
        (SubjectType::Pairwise, Some(sector)) => {
            cx.vault.mac("pairwise subject of a sector", &[&sector, user_id])
        }
        (SubjectType::Pairwise, None) => cx.vault.mac("pairwise subject of a client", &[&client.id, user_id]),
    }
}
