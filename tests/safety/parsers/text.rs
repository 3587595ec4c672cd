//! What holds for any input to the parsers of request text. Each check returns whether its input was accepted.

use std::collections::BTreeSet;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use grantor::test_support::parsers;
use url::Url;

fn two_lines(input: &[u8]) -> (String, String) {
    let text = String::from_utf8_lossy(input);
    let (first, second) = text.split_once('\n').unwrap_or((&text, ""));
    (first.to_owned(), second.to_owned())
}

/// A form is read as the `form_urlencoded` crate reads it, or refused for a cause that it has.
pub fn form(input: &[u8]) -> bool {
    let all: Vec<(String, String)> = form_urlencoded::parse(input).into_owned().collect();
    let filled: Vec<_> = all.iter().filter(|(_, value)| !value.is_empty()).cloned().collect();
    let single =
        || filled.iter().map(|(name, _)| name).filter(|name| *name != "resource" && *name != "audience");
    let repeats = single().count() > single().collect::<BTreeSet<_>>().len();
    let holds =
        |pairs: &[(String, String)], c: char| pairs.iter().any(|(n, v)| n.contains(c) || v.contains(c));
    let Some(read) = parsers::form(input) else {
        assert!(repeats || all.len() > 200 || holds(&all, '\0') || holds(&all, char::REPLACEMENT_CHARACTER));
        return false;
    };
    assert_eq!(read, filled);
    assert!(!repeats && read.len() <= 200 && !holds(&read, '\0'));
    true
}

/// Two lines, an id and a secret, are among the readings whether or not the client encodes them.
pub fn basic(input: &[u8]) -> bool {
    for header in [String::from_utf8_lossy(input).into_owned(), STANDARD.encode(input)] {
        if let Some((ids, secrets)) = parsers::basic(&header) {
            assert!((1..=2).contains(&ids.len()) && secrets.len() <= 2);
            assert!(ids.iter().chain(&secrets).all(|reading| !reading.is_empty()));
        }
    }
    let (id, secret) = two_lines(input);
    let encoded = |text: &str| form_urlencoded::byte_serialize(text.as_bytes()).collect::<String>();
    let raw = (!id.contains(':')).then(|| format!("{id}:{secret}"));
    for spelling in raw.into_iter().chain([format!("{}:{}", encoded(&id), encoded(&secret))]) {
        match parsers::basic(&STANDARD.encode(spelling)) {
            Some((ids, secrets)) => {
                assert!(ids.contains(&id) && secrets.contains(&secret) != secret.is_empty())
            }
            None => assert_eq!(id, ""),
        }
    }
    !id.is_empty()
}

/// Two lines, a registered URI and a requested one. A browser that is sent to a match arrives at the
/// registered place, or at another port of loopback.
pub fn redirect_uri(input: &[u8]) -> bool {
    let (registered, requested) = two_lines(input);
    let matches = parsers::redirect_matches(&registered, &requested);
    if !parsers::may_be_registered(&registered) {
        return false;
    }
    let mut wanted = Url::parse(&registered).unwrap();
    assert!(!["javascript", "data"].contains(&wanted.scheme()) && !registered.contains(['*', '#']));
    assert!(wanted.username().is_empty() && wanted.password().is_none());
    assert!(parsers::redirect_matches(&registered, &registered));

    // A browser resolves `Location` against the page that it is on.
    let page = Url::parse("https://id.example/authorize").unwrap();
    let location = parsers::with_query(if matches { &requested } else { &registered }, &[("code", "c")]);
    assert!(location.bytes().all(|byte| byte.is_ascii_graphic()));
    let reached = page.join(&location).unwrap();
    if wanted.scheme() == "http" && matches!(wanted.host_str(), Some("127.0.0.1" | "[::1]" | "localhost")) {
        wanted.set_port(reached.port()).unwrap();
    }
    let joint = if wanted.query().is_some() { '&' } else { '?' };
    assert_eq!(reached.as_str(), format!("{wanted}{joint}code=c"));
    matches
}

/// Exactly the lists of RFC 6749 section 3.3 that are within the limits give their names, each once.
pub fn scope(input: &[u8]) -> bool {
    let text = String::from_utf8_lossy(input);
    let names: Vec<&str> = text.split(' ').filter(|name| !name.is_empty()).collect();
    let in_grammar = |name: &&str| name.bytes().all(|byte| matches!(byte, 0x21 | 0x23..=0x5b | 0x5d..=0x7e));
    let valid = names.iter().all(in_grammar)
        && names.len() <= 100
        && text.len() <= 4096
        && names.iter().all(|name| name.len() <= 1000);
    let mut seen = BTreeSet::new();
    let distinct = names.into_iter().filter(|name| seen.insert(*name)).map(str::to_owned).collect();
    assert_eq!(parsers::scope(&text), valid.then_some(distinct));
    valid
}
