//! The operator's logo and stylesheet, and the colours that follow from their accent.

use axum::Router;
use axum::body::Bytes;
use axum::http::header;
use axum::routing::get;

use crate::config::branding::BrandFile;
use crate::services::Services;

type Colour = [u8; 3];

const WHITE: Colour = [0xff; 3];
const BLACK: Colour = [0; 3];
/// The backgrounds that are hardest to read a link on: `--tint`, light and dark.
const TINTS: [Colour; 2] = [[0xee, 0xf1, 0xfb], [0x22, 0x28, 0x40]];
/// WCAG 2, level AA.
const READABLE: f64 = 4.5;

const LOGO: &str = "/assets/brand-logo";
const COLOURS: &str = "/assets/brand-colours.css";
const STYLESHEET: &str = "/assets/brand.css";

pub fn logo(services: &Services) -> Option<String> {
    services.settings.branding.brand_logo.as_ref().map(|file| link(services, LOGO, &file.version))
}

/// In the order to load them in.
pub fn stylesheets(services: &Services) -> Vec<String> {
    let branding = &services.settings.branding;
    let colours = branding.brand_accent.map(|accent| link(services, COLOURS, &hex(accent)));
    let own = branding.brand_stylesheet.as_ref().map(|file| link(services, STYLESHEET, &file.version));
    colours.into_iter().chain(own).collect()
}

fn link(services: &Services, route: &str, version: &str) -> String {
    services.issuer.link(&format!("{route}?v={version}"))
}

pub fn routes(services: &Services) -> Router {
    let branding = &services.settings.branding;
    let files = [
        (LOGO, branding.brand_logo.clone()),
        (COLOURS, branding.brand_accent.map(colours)),
        (STYLESHEET, branding.brand_stylesheet.clone()),
    ];
    files.into_iter().fold(Router::new(), |router, (route, file)| {
        let Some(file) = file else { return router };
        let headers = [
            (header::CONTENT_TYPE, file.media_type),
            (header::CACHE_CONTROL, "public, max-age=86400"),
            // An SVG that is opened by itself must run no script on the issuer's origin.
            (
                header::CONTENT_SECURITY_POLICY,
                "default-src 'none'; style-src 'unsafe-inline'; img-src data:; sandbox",
            ),
        ];
        let content = Bytes::from_owner(file.content);
        router.route(route, get(move || std::future::ready((headers.clone(), content.clone()))))
    })
}

/// Buttons take the accent as it is. Their text and links are made readable, whatever it is.
fn colours(accent: Colour) -> BrandFile {
    let on_accent = if contrast(accent, WHITE) >= READABLE { WHITE } else { BLACK };
    let [accent, on_accent, light, dark] =
        [accent, on_accent, readable(accent, TINTS[0], BLACK), readable(accent, TINTS[1], WHITE)].map(hex);
    BrandFile::css(format!(
        ":root {{ --accent: #{accent}; --on-accent: #{on_accent}; --link: #{light}; }}\n\
         @media (prefers-color-scheme: dark) {{ :root {{ --link: #{dark}; }} }}\n"
    ))
}

/// `colour`, moved `towards` black or white until it can be read on `background`.
fn readable(colour: Colour, background: Colour, towards: Colour) -> Colour {
    let mixed = |twentieths: u16| -> Colour {
        std::array::from_fn(|i| {
            ((u16::from(colour[i]) * (20 - twentieths) + u16::from(towards[i]) * twentieths) / 20) as u8
        })
    };
    (0..20).map(mixed).find(|mixed| contrast(*mixed, background) >= READABLE).unwrap_or(towards)
}

fn contrast(a: Colour, b: Colour) -> f64 {
    let luminance = |colour: Colour| {
        let [r, g, b] = colour.map(|channel| match f64::from(channel) / 255.0 {
            low if low <= 0.04045 => low / 12.92,
            high => ((high + 0.055) / 1.055).powf(2.4),
        });
        0.2126 * r + 0.7152 * g + 0.0722 * b + 0.05
    };
    let (a, b) = (luminance(a), luminance(b));
    a.max(b) / a.min(b)
}

fn hex([r, g, b]: Colour) -> String {
    format!("{r:02x}{g:02x}{b:02x}")
}
