//! Resource indicators (RFC 8707). `audience` (RFC 8693) is the same thing under a logical name.

use super::params::Params;
use crate::domain::client::Client;
use crate::domain::refusal::{Result, rules};
use crate::domain::uri;

rules! {
    RESOURCE_MALFORMED: InvalidTarget, "A `resource` must be an absolute URI with no fragment.", "Send the API's URL, or use `audience` for a plain name.";
    RESOURCE_NOT_ALLOWED: InvalidTarget, "The client may not ask for that resource.",
        "Run `grantor client update {client} --set resources=URI,URI`. Self-registered clients get GRANTOR_DYNAMIC_CLIENT_RESOURCES.";
    RESOURCE_NOT_GRANTED: InvalidTarget, "The resource is not among those of the grant.", "Name it in the authorization request as well.";
}

/// The targets that the request names, each spelt as it was registered.
pub fn requested(client: &Client, params: &Params) -> Result<Vec<String>> {
    if let Some(malformed) = params.all("resource").find(|resource| uri::check("resource", resource).is_err())
    {
        return Err(RESOURCE_MALFORMED.received(malformed));
    }
    let mut targets = Vec::new();
    for asked in params.all("resource").chain(params.all("audience")) {
        let registered = registered(client, asked)?;
        if !targets.contains(registered) {
            targets.push(registered.clone());
        }
    }
    Ok(targets)
}

pub fn registered<'a>(client: &'a Client, asked: &str) -> Result<&'a String> {
    let own = &client.settings.resources;
    own.iter()
        .chain([&client.id])
        .find(|known| uri::same_resource(known, asked))
        .ok_or_else(|| RESOURCE_NOT_ALLOWED.received(asked).expected(own.join(", ")))
}

/// The targets of one token of a grant: all of the grant's, or fewer. A grant that named none
/// leaves the choice among the client's resources to the token request.
pub fn narrowed(client: &Client, params: &Params, granted: &[String]) -> Result<Vec<String>> {
    let asked = requested(client, params)?;
    match asked.iter().find(|target| !granted.is_empty() && !granted.contains(target)) {
        Some(beyond) => Err(RESOURCE_NOT_GRANTED.received(beyond).expected(granted.join(", "))),
        None if asked.is_empty() => Ok(granted.to_vec()),
        None => Ok(asked),
    }
}
