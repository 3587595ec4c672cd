//! The guard on URLs that clients supply. Every URL here leads to the test's own server.

use serde_json::json;

use crate::harness::*;

async fn fetching(g: &Grantor, url: &str) -> Reply {
    let id = uuid::Uuid::new_v4().to_string();
    let app = g.app(&id, &format!("--grant client_credentials --set token_endpoint_auth_method=private_key_jwt --set jwks_uri={url}")).await;
    let assertion = Signer::new("ES256").sign(&Signer::claims(g, &id, &id, json!({})));
    app.post_asserting(&assertion, "/token", &[("grant_type", "client_credentials")]).await
}

#[tokio::test]
async fn loopback_is_out_of_reach_however_it_is_spelt() {
    let (g, peer) = (Grantor::start().await, Peer::start().await);
    for host in ["127.0.0.1", "localhost", "2130706433", "0x7f.1", "[::ffff:127.0.0.1]"] {
        for scheme in ["http", "https"] {
            fetching(&g, &format!("{scheme}://{host}:{}/jwks", peer.port)).await.refused(
                400,
                "invalid_client",
                "fetch_address_forbidden",
            );
        }
    }
    assert!(peer.received("/jwks").is_empty());
}

#[tokio::test]
async fn an_allowed_network_still_gets_no_redirects_and_no_large_replies() {
    let (g, peer) = (Grantor::start_with(&[("OUTBOUND_ALLOW", "127.0.0.0/8")]).await, Peer::start().await);
    let target = peer.serve("/target", 200, "{\"keys\": []}");
    fetching(&g, &peer.serve("/moved", 302, &target)).await.refused(
        400,
        "invalid_client",
        "fetch_redirected",
    );
    assert!(peer.received("/target").is_empty());
    fetching(&g, &peer.serve("/large", 200, " ".repeat(256 * 1024 + 1))).await.refused(
        400,
        "invalid_client",
        "fetch_too_large",
    );
    fetching(&g, &peer.serve("/html", 200, "<html>")).await.refused(400, "invalid_client", "jwks_malformed");
    fetching(&g, &target.replace("127.0.0.1", "localhost")).await.refused(
        400,
        "invalid_client",
        "signature_invalid",
    );
}

#[tokio::test]
async fn a_server_that_never_answers_is_given_up_on() {
    let g = Grantor::start_with(&[("OUTBOUND_ALLOW", "127.0.0.1")]).await;
    let silent = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    fetching(&g, &format!("http://{}/jwks", silent.local_addr().unwrap())).await.refused(
        503,
        "temporarily_unavailable",
        "fetch_failed",
    );
}
