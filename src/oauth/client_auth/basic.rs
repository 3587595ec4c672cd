//! HTTP Basic credentials (RFC 6749 section 2.3.1).
//!
//! The specification wants both parts form-encoded first, and many clients skip that. Both
//! readings are therefore tried.

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;

use crate::domain::refusal::{Result, rules};
use crate::oauth::params;

rules! {
    BASIC_MALFORMED: InvalidClient, "The Basic credentials are malformed.",
        "Send `Basic ` and then the base64 of the client id, a colon and the secret, with no line break.";
}

pub struct Credentials {
    /// One or two readings, the decoded one first.
    pub ids: Vec<String>,
    /// Likewise; none for an empty secret.
    pub secrets: Vec<String>,
}

impl Credentials {
    pub fn parse(encoded: &str) -> Result<Self> {
        let text = STANDARD_NO_PAD
            .decode(encoded.trim_end_matches('='))
            .ok()
            .and_then(|bytes| String::from_utf8(bytes).ok());
        let (id, secret) = text
            .as_deref()
            .and_then(|text| text.split_once(':'))
            .filter(|(id, _)| !id.is_empty())
            .ok_or(&BASIC_MALFORMED)?;
        Ok(Self { ids: readings(id), secrets: if secret.is_empty() { Vec::new() } else { readings(secret) } })
    }
}

fn readings(raw: &str) -> Vec<String> {
    let decoded = params::is_escaped(raw.as_bytes()).then(|| params::decode(raw.as_bytes())).flatten();
    match decoded {
        Some(decoded) if decoded != raw => vec![decoded, raw.to_owned()],
        _ => vec![raw.to_owned()],
    }
}
