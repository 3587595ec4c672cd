//! Which scopes a request gets (RFC 6749 section 3.3, OpenID Connect Core section 3.1.2.1).

use super::params::Params;
use crate::domain::client::Client;
use crate::domain::refusal::{Result, rules};
use crate::domain::scope::{OPENID, Scope};

rules! {
    SCOPE_NOT_ALLOWED: InvalidScope, "The client may not ask for that scope.", "Run `grantor client update {client} --add-scope SCOPE`.";
    SCOPE_NOT_GRANTED: InvalidScope, "The scope goes beyond what was granted.", "Ask for the same scopes or fewer, or start a new authorization.";
}

/// For a new grant. An OpenID request drops what the client does not have; any other is refused.
pub fn requested(client: &Client, params: &Params) -> Result<Scope> {
    let Some(text) = params.get("scope") else { return Ok(client.default_scope()) };
    let (asked, own) = (Scope::parse(text)?, &client.settings.scope);
    let beyond = asked.beyond(own);
    if beyond.is_empty() {
        Ok(asked)
    } else if asked.contains(OPENID) && own.contains(OPENID) {
        Ok(asked.within(own))
    } else {
        Err(SCOPE_NOT_ALLOWED
            .saying(format!("The client may not ask for the scope `{beyond}`."))
            .received(asked)
            .expected(own))
    }
}

pub fn check_within(asked: &Scope, granted: &Scope) -> Result<()> {
    if asked.beyond(granted).is_empty() {
        Ok(())
    } else {
        Err(SCOPE_NOT_GRANTED.received(asked).expected(granted))
    }
}
