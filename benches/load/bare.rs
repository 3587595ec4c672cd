//! The ceiling: axum handlers that only sign a token, or only hash a password.

use std::sync::Arc;

use anyhow::Result;
use argon2::Argon2;
use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::rsa::KeySize;
use aws_lc_rs::signature::{ECDSA_P256_SHA256_FIXED_SIGNING, EcdsaKeyPair, RSA_PKCS1_SHA256, RsaKeyPair};
use axum::extract::State;
use axum::http::{HeaderMap, header};
use axum::response::Redirect;
use axum::routing::{get, post};
use axum::serve::ListenerExt;
use axum::{Json, Router};
use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD};
use serde_json::{Value, json};

use crate::browser::REDIRECT;

struct Keys {
    rsa: RsaKeyPair,
    ec: EcdsaKeyPair,
    /// How the Basic header of the client `RS256` begins.
    rsa_client: String,
}

pub async fn serve(port: u16) -> Result<()> {
    let issuer = format!("http://127.0.0.1:{port}");
    let metadata = json!({ "token_endpoint": format!("{issuer}/token"), "authorization_endpoint": format!("{issuer}/authorize") });
    let keys = Keys {
        rsa: RsaKeyPair::generate(KeySize::Rsa2048)?,
        ec: EcdsaKeyPair::generate(&ECDSA_P256_SHA256_FIXED_SIGNING)?,
        rsa_client: format!("Basic {}", STANDARD.encode("RS256:")),
    };
    let router = Router::new()
        .route("/.well-known/openid-configuration", get(Json(metadata)))
        .route("/token", post(sign))
        .route("/authorize", get(hash))
        .with_state(Arc::new(keys));
    let listener = tokio::net::TcpListener::bind(("127.0.0.1", port))
        .await?
        .tap_io(|stream| drop(stream.set_nodelay(true)));
    Ok(axum::serve(listener, router).await?)
}

async fn sign(State(keys): State<Arc<Keys>>, headers: HeaderMap, _form: String) -> Json<Value> {
    let rsa = headers[header::AUTHORIZATION].as_bytes().starts_with(keys.rsa_client.as_bytes());
    let header = json!({ "typ": "at+jwt", "alg": if rsa { "RS256" } else { "ES256" }, "kid": "bare" });
    let id = URL_SAFE_NO_PAD.encode(rand::random::<[u8; 16]>());
    let claims = json!({ "iss": "http://127.0.0.1", "sub": "client", "aud": "client", "client_id": "client", "iat": 1_800_000_000, "exp": 1_800_003_600, "jti": id });
    let message = format!(
        "{}.{}",
        URL_SAFE_NO_PAD.encode(header.to_string()),
        URL_SAFE_NO_PAD.encode(claims.to_string())
    );
    let signature = if rsa {
        let mut signature = [0; 256];
        keys.rsa
            .sign(&RSA_PKCS1_SHA256, &SystemRandom::new(), message.as_bytes(), &mut signature)
            .expect("the key signs");
        URL_SAFE_NO_PAD.encode(signature)
    } else {
        URL_SAFE_NO_PAD.encode(keys.ec.sign(&SystemRandom::new(), message.as_bytes()).expect("the key signs"))
    };
    Json(
        json!({ "access_token": format!("{message}.{signature}"), "token_type": "Bearer", "expires_in": 3600 }),
    )
}

/// Argon2id with Grantor's parameters, which are the crate's defaults.
async fn hash() -> Redirect {
    let mut output = [0; 32];
    Argon2::default()
        .hash_password_into(b"a password", &rand::random::<[u8; 16]>(), &mut output)
        .expect("the parameters are valid");
    Redirect::to(&format!("{REDIRECT}?code={}", URL_SAFE_NO_PAD.encode(output)))
}
