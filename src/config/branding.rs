//! How the pages look. Files are read at start, so that a bad one stops the server at once.

use std::io::Read;
use std::sync::Arc;

use crate::crypto::{base64url, digest};
use crate::domain::text;

const LARGEST_FILE: u64 = 1024 * 1024;

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Branding")]
pub struct BrandingSettings {
    /// The name on pages, in mail and in authenticator apps
    #[arg(long, value_name = "NAME", default_value = "Grantor", value_parser = name)]
    pub brand_name: String,

    /// A logo for the pages: SVG, PNG, JPEG or WebP
    #[arg(long, value_name = "FILE", value_parser = logo)]
    pub brand_logo: Option<BrandFile>,

    /// The colour of buttons and links, such as #0b7a5b
    #[arg(long, value_name = "COLOUR", value_parser = colour)]
    pub brand_accent: Option<[u8; 3]>,

    /// A stylesheet that pages load after their own
    #[arg(long, value_name = "FILE", value_parser = stylesheet)]
    pub brand_stylesheet: Option<BrandFile>,
}

#[derive(Clone)]
pub struct BrandFile {
    pub media_type: &'static str,
    pub content: Arc<[u8]>,
    /// Changes with the content.
    pub version: String,
}

impl BrandFile {
    pub fn new(media_type: &'static str, content: Vec<u8>) -> Self {
        let version = base64url(&digest::sha256(&content).as_ref()[..12]);
        Self { media_type, content: content.into(), version }
    }

    pub fn css(text: String) -> Self {
        Self::new("text/css; charset=utf-8", text.into_bytes())
    }
}

fn name(value: &str) -> Result<String, String> {
    text::label("name", value, 60).map_err(|refusal| refusal.to_string())
}

fn colour(value: &str) -> Result<[u8; 3], &'static str> {
    let digits =
        value.trim().trim_start_matches('#').chars().map(|c| c.to_digit(16).map(|digit| digit as u8));
    match digits.collect::<Option<Vec<_>>>().as_deref() {
        Some(&[r, g, b]) => Ok([r * 17, g * 17, b * 17]),
        Some(&[r, r2, g, g2, b, b2]) => Ok([r * 16 + r2, g * 16 + g2, b * 16 + b2]),
        _ => Err("expected a colour in hexadecimal, such as #0b7a5b"),
    }
}

fn read(path: &str) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(LARGEST_FILE + 1).read_to_end(&mut bytes))
        .map_err(|error| format!("the file cannot be read: {error}"))?;
    match bytes.len() as u64 {
        0 => Err("the file is empty".into()),
        1..=LARGEST_FILE => Ok(bytes),
        _ => Err("the file is larger than 1 MiB".into()),
    }
}

/// Goes by the content, whatever the file is called.
fn logo(path: &str) -> Result<BrandFile, String> {
    let bytes = read(path)?;
    let media_type = match bytes[..] {
        [0x89, b'P', b'N', b'G', ..] => "image/png",
        [0xff, 0xd8, 0xff, ..] => "image/jpeg",
        [b'R', b'I', b'F', b'F', _, _, _, _, b'W', b'E', b'B', b'P', ..] => "image/webp",
        _ => {
            let decoded = match text::decode_file(&bytes) {
                Err(refusal) if bytes.starts_with(b"<") => return Err(refusal.to_string()),
                decoded => decoded.unwrap_or_default(),
            };
            let start = decoded.trim_start();
            if !start.starts_with('<') || !start.contains("<svg") {
                return Err("the file is not an SVG, PNG, JPEG or WebP image".into());
            }
            return Ok(BrandFile::new("image/svg+xml; charset=utf-8", start.into()));
        }
    };
    Ok(BrandFile::new(media_type, bytes))
}

fn stylesheet(path: &str) -> Result<BrandFile, String> {
    text::decode_file(&read(path)?).map(BrandFile::css).map_err(|refusal| refusal.to_string())
}
