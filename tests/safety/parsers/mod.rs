//! The checks that the fuzz targets in `.fuzz` make, on changed copies of their seeds.

mod server;
mod text;

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::path::Path;

use proptest::prelude::*;
use proptest::sample::{Index, select};
use serde_json::Value;

use self::server::Server;
use super::awkward::{awkward_bytes, awkward_json, too_long_for_an_index};

fn seeds(target: &str) -> Vec<Vec<u8>> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/safety/parsers/seeds").join(target);
    let files: BTreeSet<_> = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    files.iter().map(|file| std::fs::read(file).unwrap()).collect()
}

/// A seed in which up to three stretches are replaced.
fn spliced(target: &str) -> impl Strategy<Value = Vec<u8>> + use<> {
    let mark = select(&b"\n\r\t \"#%&+,./:;=?@[\\0a"[..]).prop_map(|byte| vec![byte]);
    let splice = (any::<Index>(), 0..12usize, prop_oneof![awkward_bytes(), mark, Just(Vec::new())]);
    (select(seeds(target)), prop::collection::vec(splice, 0..4)).prop_map(|(mut input, splices)| {
        for (at, length, replacement) in splices {
            let start = at.index(input.len() + 1);
            input.splice(start..input.len().min(start + length), replacement);
        }
        input
    })
}

/// The JSON pointers of a value and of all that is in it.
fn pointers(value: &Value, own: &str) -> Vec<String> {
    let inner: Vec<(String, &Value)> = match value {
        Value::Array(items) => items.iter().enumerate().map(|(at, item)| (at.to_string(), item)).collect(),
        Value::Object(members) => {
            members.iter().map(|(name, member)| (name.replace('/', "~1"), member)).collect()
        }
        _ => Vec::new(),
    };
    let below = inner.iter().flat_map(|(step, value)| pointers(value, &format!("{own}/{step}")));
    below.chain([own.to_owned()]).collect()
}

/// The realm with one value replaced. It is still JSON, so it gets past the first step.
fn changed_realm() -> impl Strategy<Value = Vec<u8>> {
    let realm: Value = serde_json::from_slice(&seeds("keycloak")[0]).unwrap();
    let text = awkward_bytes().prop_map(|bytes| Value::from(String::from_utf8_lossy(&bytes)));
    (select(pointers(&realm, "")), prop_oneof![text, awkward_json()]).prop_map(move |(pointer, value)| {
        let mut realm = realm.clone();
        *realm.pointer_mut(&pointer).unwrap() = value;
        realm.to_string().into_bytes()
    })
}

/// Also requires that some inputs were accepted and some refused.
fn holds(cases: u32, inputs: impl Strategy<Value = Vec<u8>>, check: impl Fn(&[u8]) -> bool) {
    let verdicts = RefCell::new(BTreeSet::new());
    let outcome = super::runner(cases).run(&inputs, |input| {
        verdicts.borrow_mut().insert(check(&input));
        Ok(())
    });
    if let Err(proptest::test_runner::TestError::Fail(why, input)) = &outcome {
        panic!("{why}, for {}", input.escape_ascii());
    }
    outcome.unwrap();
    assert_eq!(verdicts.borrow().len(), 2);
}

fn holds_on_a_server(
    cases: u32,
    inputs: impl Strategy<Value = Vec<u8>>,
    check: impl AsyncFn(&Server, &[u8]) -> bool,
) {
    let runtime = super::runtime();
    let _entered = runtime.enter();
    let server = runtime.block_on(Server::start());
    holds(cases, inputs, |input| runtime.block_on(check(&server, input)));
}

#[test]
fn a_form_is_read_as_others_read_it_or_refused_with_cause() {
    holds(2000, spliced("form"), text::form);
}

#[test]
fn basic_credentials_are_found_in_either_spelling() {
    holds(1000, spliced("basic"), text::basic);
}

#[test]
fn a_redirect_uri_that_matches_leads_to_the_registered_place() {
    holds(2000, spliced("redirect_uri"), text::redirect_uri);
}

#[test]
fn a_scope_follows_its_grammar() {
    holds(1000, spliced("scope"), text::scope);
}

#[test]
fn no_token_gives_a_fault_and_no_altered_one_counts() {
    holds_on_a_server(500, spliced("token"), Server::token);
}

#[test]
fn any_csv_file_is_imported_or_blamed() {
    holds_on_a_server(400, spliced("csv"), Server::csv);
}

#[test]
fn any_realm_is_imported_or_blamed() {
    holds_on_a_server(400, prop_oneof![1 => spliced("keycloak"), 4 => changed_realm()], Server::keycloak);
}

/// Each is replaced wherever it stands, so that what refers to it still does.
#[tokio::test]
async fn no_text_of_a_realm_is_too_long_for_the_database() {
    let (server, realm) = (Server::start().await, String::from_utf8(seeds("keycloak").remove(0)).unwrap());
    let long = format!("\"{}\"", too_long_for_an_index());
    let mut verdicts = BTreeSet::new();
    for text in realm.split('"').collect::<BTreeSet<_>>() {
        verdicts.insert(server.keycloak(realm.replace(&format!("\"{text}\""), &long).as_bytes()).await);
    }
    assert_eq!(verdicts.len(), 2);
}
