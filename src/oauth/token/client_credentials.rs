//! The client credentials grant (RFC 6749 section 4.4).

use super::TokenRequest;
use crate::domain::grant::Terms;
use crate::domain::refusal::Result;
use crate::domain::scope::{OFFLINE_ACCESS, OPENID};
use crate::oauth::issuer::{self, Authorization, Step};
use crate::oauth::{resource, scopes};

pub(super) fn authorize(request: &TokenRequest<'_>) -> Result<Authorization> {
    let TokenRequest { cx, client, params, .. } = *request;
    let scope = scopes::requested(client, params)?.filter(|name| name != OPENID && name != OFFLINE_ACCESS);
    let terms = Terms { resources: resource::requested(client, params)?, ..Terms::default() };
    Ok(Authorization::of(
        issuer::new_grant(cx, client, None, scope, terms),
        None,
        Step::Begin { refreshable: false },
    ))
}
