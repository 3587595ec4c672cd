//! Values that parsers and databases tend to trip over.

use proptest::prelude::*;
use proptest::sample::select;
use serde_json::{Value, json};

use crate::harness::digest;

/// Of Postgres, even when compressed.
pub fn too_long_for_an_index() -> String {
    (0..90).map(|n| digest(&n.to_string())).collect()
}

pub fn awkward_bytes() -> impl Strategy<Value = Vec<u8>> {
    let fixed: Vec<Vec<u8>> = [
        &b"\0"[..],
        b"a\0b",
        b"\xff\xfe",
        b"\xed\xa0\x80",
        b"%",
        b"%00",
        b"' OR ''='",
        b"\r\nx: y",
        b"-1",
        b"9223372036854775807",
        b"1e999",
        b"..",
        b"a.b.c",
        b"....",
        b" ",
        b"https://",
        b"http://[::",
        b"http://127.0.0.1:",
        "http://localhost\u{e9}".as_bytes(),
        b"urn:ietf:params:oauth:request_uri:",
    ]
    .map(<[u8]>::to_vec)
    .into_iter()
    .chain(
        [
            "[".repeat(5000),
            "{\"id_token\":".repeat(400),
            "é".repeat(33),
            format!("a{}", "é".repeat(40)),
            "x".repeat(5000),
            too_long_for_an_index(),
        ]
        .map(String::into_bytes),
    )
    .collect();
    prop_oneof![3 => select(fixed), 1 => prop::collection::vec(any::<u8>(), 0..80), 1 => any::<String>().prop_map(String::into_bytes)]
}

pub fn awkward_json() -> impl Strategy<Value = Value> {
    let fixed = vec![
        json!(null),
        json!(true),
        json!(-1),
        json!(i64::MAX),
        json!(i64::MIN),
        json!(u64::MAX),
        json!(1e308),
        json!(-1e308),
        json!({ "keys": [null] }),
        json!({ "kty": "RSA", "n": "", "e": "" }),
    ];
    let leaf =
        prop_oneof![select(fixed), awkward_bytes().prop_map(|bytes| String::from_utf8_lossy(&bytes).into())];
    leaf.prop_recursive(3, 6, 2, |inner| {
        prop_oneof![
            prop::collection::vec(inner.clone(), 0..3).prop_map(Value::from),
            inner.prop_map(|value| json!({ "value": value }))
        ]
    })
}
