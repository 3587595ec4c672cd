//! Unguessable values, from a generator that the operating system seeds.

use super::base64url;

pub fn bytes<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    rand::fill(&mut bytes[..]);
    bytes
}

/// The length of an [`id`].
pub const ID_LENGTH: usize = 22;

/// 128 bits that name something.
pub fn id() -> String {
    text::<16>()
}

/// 256 bits in characters that need no encoding in a URL, a form or a Basic header.
pub fn secret() -> String {
    text::<32>()
}

/// Never starts with `-`, which a command line would take for a flag.
fn text<const N: usize>() -> String {
    loop {
        let text = base64url(bytes::<N>());
        if !text.starts_with('-') {
            return text;
        }
    }
}
