//! Each provider's documented requests, replies and errors.

mod admission;
mod idp;
mod iogo;
mod iokids;
mod keyrock;
mod spark;

use crate::harness::*;

/// An authorization request as these providers' apps send it: no PKCE and no nonce.
fn request(route: &str, response_type: &str, more: &[(&str, &str)]) -> String {
    format!(
        "{route}?{}",
        encode(
            &[&[("client_id", "app"), ("response_type", response_type), ("redirect_uri", REDIRECT)], more]
                .concat()
        )
    )
}

fn redemption(code: &str) -> [(&str, &str); 3] {
    [("grant_type", "authorization_code"), ("code", code), ("redirect_uri", REDIRECT)]
}

fn members(reply: &serde_json::Value) -> Vec<&str> {
    reply.as_object().unwrap().keys().map(String::as_str).collect()
}
