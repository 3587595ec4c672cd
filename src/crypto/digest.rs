//! Fast digests, for values with enough entropy that they need no slow hash.

use aws_lc_rs::{constant_time, digest};

use super::base64url;

pub fn sha256(value: impl AsRef<[u8]>) -> digest::Digest {
    digest::digest(&digest::SHA256, value.as_ref())
}

/// SHA-256 in base64url: the stored form of a secret, a PKCE challenge and DPoP's `ath`.
pub fn of(value: &str) -> String {
    base64url(sha256(value))
}

/// `at_hash` and `c_hash` (OpenID Connect Core section 3.3.2.11). Every algorithm here uses SHA-256.
pub fn left_half(value: &str) -> String {
    base64url(&sha256(value).as_ref()[..16])
}

/// Compares in constant time.
pub fn equal(a: impl AsRef<[u8]>, b: impl AsRef<[u8]>) -> bool {
    constant_time::verify_slices_are_equal(a.as_ref(), b.as_ref()).is_ok()
}

pub fn matches(value: &str, stored_digest: &str) -> bool {
    equal(of(value), stored_digest)
}

pub fn hex(bytes: impl AsRef<[u8]>) -> String {
    bytes.as_ref().iter().map(|byte| format!("{byte:02x}")).collect()
}
