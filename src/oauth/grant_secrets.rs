//! The text of authorization codes and refresh tokens. Both begin with their grant's id, so that
//! one row, found by its primary key, serves the grant for life.

use crate::crypto::{digest, random};
use crate::services::Context;

const MAC_PURPOSE: &str = "refresh token";
const MAC_LENGTH: usize = 43;

pub fn new_code(grant_id: &str) -> String {
    format!("{grant_id}{}", random::secret())
}

pub fn grant_of_code(code: &str) -> Option<&str> {
    code.get(..random::ID_LENGTH)
}

/// The grant's id, a MAC, and the generation. Nothing of it is stored.
pub fn refresh_token(cx: &Context, grant_id: &str, generation: i64) -> String {
    let generation = generation.to_string();
    format!("{grant_id}{}{generation}", cx.vault.mac(MAC_PURPOSE, &[grant_id, &generation]))
}

/// The grant's id and the generation, if this server made the token.
pub fn read_refresh_token<'a>(cx: &Context, token: &'a str) -> Option<(&'a str, i64)> {
    let (grant_id, rest) = token.split_at_checked(random::ID_LENGTH)?;
    let (mac, generation) = rest.split_at_checked(MAC_LENGTH)?;
    let number = generation.parse().ok()?;
    digest::equal(mac, cx.vault.mac(MAC_PURPOSE, &[grant_id, generation])).then_some((grant_id, number))
}
