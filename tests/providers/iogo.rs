//! iogo's routes are Grantor's own, so `protocol` covers their error codes.

use serde_json::json;

use super::{redemption, request};
use crate::harness::*;

#[tokio::test]
async fn a_web_app_and_a_public_app_without_pkce_use_all_seven_endpoints() {
    for options in ["", "--public --set require_pkce=false"] {
        let (g, app) = Grantor::with_app(options).await;
        let mut browser = g.browser();
        let url = request("/authorize", "code", &[("scope", "openid email"), ("state", "STATE")]);
        browser.go_through(&url, "ada").await;
        let back = browser.open(&url).await;
        assert_eq!((back.status, back.param("state").unwrap()), (302, "STATE".into()));

        let tokens = app.post("/token", &redemption(&back.code())).await.ok();
        assert_eq!(
            json!([tokens["expires_in"], tokens["scope"], tokens["token_type"]]),
            json!([3600, "openid email", "Bearer"])
        );
        let (token, sub) =
            (tokens.text("access_token"), g.verify(&tokens.text("id_token")).await.text("sub"));
        assert_eq!(
            g.userinfo(&token).await.ok(),
            json!({ "sub": sub, "email": "ada@example.com", "email_verified": false })
        );

        let described = app
            .post("/token/introspect", &[("token", &token), ("token_type_hint", "access_token")])
            .await
            .ok();
        let documented =
            ["active", "aud", "client_id", "exp", "iat", "iss", "sub"].map(|name| &described[name]);
        assert_eq!(json!(documented), json!([true, "app", "app", g.now() + 3600, g.now(), ISSUER, sub]));
        assert_eq!(
            app.post(
                "/token/revoke",
                &[("token", &tokens.text("refresh_token")), ("token_type_hint", "refresh_token")]
            )
            .await
            .status,
            200
        );
        g.userinfo(&token).await.refused(401, "invalid_token", "grant_revoked");

        let only_email = browser.open(&request("/authorize", "code", &[("scope", "email")])).await;
        assert_eq!(app.post("/token", &redemption(&only_email.code())).await.ok().get("id_token"), None);
        assert_eq!(
            browser.open(&format!("/session/end?id_token_hint={}", tokens.text("id_token"))).await.status,
            200
        );
        assert!(browser.open(&url).await.has("#password"));
    }
}
