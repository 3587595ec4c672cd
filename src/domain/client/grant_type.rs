//! Grant types and response types.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use strum::VariantArray;

use crate::domain::refusal::Refusal;
use crate::domain::text;

#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    strum::IntoStaticStr,
    strum::Display,
    VariantArray,
)]
#[strum(serialize_all = "snake_case")]
#[serde(try_from = "String", into = "&'static str")]
pub enum GrantType {
    AuthorizationCode,
    RefreshToken,
    ClientCredentials,
    Implicit,
    Password,
    DeviceCode,
    TokenExchange,
    JwtBearer,
}

impl GrantType {
    /// The value of `grant_type`; `Display` gives the short name.
    pub fn wire_name(self) -> &'static str {
        match self {
            Self::DeviceCode => "urn:ietf:params:oauth:grant-type:device_code",
            Self::TokenExchange => "urn:ietf:params:oauth:grant-type:token-exchange",
            Self::JwtBearer => "urn:ietf:params:oauth:grant-type:jwt-bearer",
            other => other.into(),
        }
    }

    pub fn from_wire(name: &str) -> Option<Self> {
        Self::VARIANTS.iter().copied().find(|grant| grant.wire_name() == name)
    }
}

/// Takes the short name or the wire name.
impl FromStr for GrantType {
    type Err = Refusal;

    fn from_str(name: &str) -> Result<Self, Refusal> {
        let short_names = || Self::VARIANTS.iter().map(|grant| (*grant, <&str>::from(grant)));
        Self::from_wire(name)
            .or_else(|| short_names().find(|(_, short)| *short == name).map(|(grant, _)| grant))
            .ok_or_else(|| text::unknown("grant", name, short_names().map(|(_, short)| short)))
    }
}

impl TryFrom<String> for GrantType {
    type Error = Refusal;

    fn try_from(name: String) -> Result<Self, Refusal> {
        name.parse()
    }
}

/// What the authorization endpoint is to return (OAuth 2.0 Multiple Response Type Encoding Practices).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct ResponseType {
    pub code: bool,
    pub id_token: bool,
    pub token: bool,
}

impl ResponseType {
    pub const CODE: Self = Self { code: true, id_token: false, token: false };

    pub fn all() -> impl Iterator<Item = Self> {
        (1..8u8).map(|bits| Self { code: bits & 1 != 0, id_token: bits & 2 != 0, token: bits & 4 != 0 })
    }

    /// Whether a token travels through the browser.
    pub fn is_implicit(self) -> bool {
        self.id_token || self.token
    }

    pub fn grants(self) -> impl Iterator<Item = GrantType> {
        let code = self.code.then_some(GrantType::AuthorizationCode);
        code.into_iter().chain(self.is_implicit().then_some(GrantType::Implicit))
    }
}

impl FromStr for ResponseType {
    type Err = Refusal;

    fn from_str(text: &str) -> Result<Self, Refusal> {
        let mut parsed = Self::default();
        for word in text.split(' ') {
            match word {
                "code" if !parsed.code => parsed.code = true,
                "id_token" if !parsed.id_token => parsed.id_token = true,
                "token" if !parsed.token => parsed.token = true,
                _ => return Err(Refusal::invalid(format!("Unknown response type `{text}`."))),
            }
        }
        Ok(parsed)
    }
}

impl fmt::Display for ResponseType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let words = [(self.code, "code"), (self.id_token, "id_token"), (self.token, "token")];
        f.write_str(&words.iter().filter(|(on, _)| *on).map(|(_, word)| *word).collect::<Vec<_>>().join(" "))
    }
}

impl TryFrom<String> for ResponseType {
    type Error = Refusal;

    fn try_from(text: String) -> Result<Self, Refusal> {
        text.parse()
    }
}

impl From<ResponseType> for String {
    fn from(response_type: ResponseType) -> Self {
        response_type.to_string()
    }
}
