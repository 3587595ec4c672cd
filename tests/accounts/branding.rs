use crate::harness::*;

const LOGO: &str = r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 1 1"/>"#;

#[tokio::test]
async fn pages_take_the_operators_name_logo_colour_and_stylesheet() {
    let plain = Grantor::start().await;
    let css = "h1::after { content: \"é\"; }";
    let utf16: Vec<u8> = format!("\u{feff}{css}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let (logo, stylesheet) =
        (plain.file("logo.png", format!("\u{feff}{LOGO}")), plain.file("own.css", utf16));
    let settings = [
        ("BRAND_NAME", "A&B <ID>"),
        ("BRAND_LOGO", &logo),
        ("BRAND_ACCENT", "#FC0"),
        ("BRAND_STYLESHEET", &stylesheet),
    ];
    let g = plain.replica_with(&settings).await;

    let page = g.browser().open("/account").await;
    assert_eq!((&*page.text_of("title"), &*page.text_of(".brand")), ("Sign in · A&B <ID>", "A&B <ID>"));
    assert!(!page.header("content-security-policy").contains("unsafe"));
    let served = g.get(&page.attributes(".brand img", "src")[0]).await;
    assert_eq!((&*served.body, served.header("content-type")), (LOGO, "image/svg+xml; charset=utf-8"));
    assert!(served.header("content-security-policy").contains("sandbox"));
    let [_, colours, own] = &page.attributes("link[rel=stylesheet]", "href")[..] else { panic!("{page:?}") };
    assert!(g.get(colours).await.body.contains("--accent: #ffcc00; --on-accent: #000000;"));
    assert_eq!(g.get(own).await.body, css);
}

#[tokio::test]
async fn a_faulty_branding_setting_is_named_with_its_cause() {
    let g = Grantor::start().await;
    for (flag, value, cause) in [
        ("logo", g.file("notes.png", "no image"), "not an SVG, PNG, JPEG or WebP"),
        ("logo", g.file("latin.svg", b"<svg>\xe9</svg>"), "Line 1 is not UTF-8"),
        ("logo", g.file("empty.svg", ""), "is empty"),
        ("logo", g.file("large.svg", LOGO.repeat(20_000)), "larger than 1 MiB"),
        ("stylesheet", g.file("here.css", "a {}") + ".missing", "cannot be read"),
        ("stylesheet", g.file("latin.css", b"\n/* \xe9 */"), "Line 2 is not UTF-8"),
        ("accent", "red;}".into(), "expected a colour"),
    ] {
        g.cli_fails(&format!("user list --brand-{flag} {value}"), cause).await;
    }
}
