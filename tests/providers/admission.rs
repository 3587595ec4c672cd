use serde_json::json;

use super::request;
use crate::harness::*;

#[tokio::test]
async fn a_client_without_the_profile_is_refused_on_every_route_of_a_provider() {
    let (g, app) = Grantor::with_app("--grant authorization_code,refresh_token,client_credentials").await;
    let token = app.tokens(&[]).await.text("access_token");
    for own in ["", "iokids", "idp", "spark", "keyrock"] {
        g.cli(&format!("client update app --set profile={own}")).await;
        let foreign = |routes: &'static [(&str, &str)]| {
            routes
                .iter()
                .filter(move |(profiles, _)| own.is_empty() || !profiles.contains(own))
                .map(|(_, route)| *route)
        };

        let pages = &[
            ("iokids", "/oauth/signin"),
            ("idp", "/oauth/authorize"),
            ("idp", "/idp/login"),
            ("spark", "/openid/authorize"),
            ("spark", "/openid/logout"),
            ("keyrock", "/oauth2/authorize"),
        ];
        for route in foreign(pages) {
            g.browser().open(&request(route, "code", &[])).await.shown(400, "profile_missing");
        }
        let endpoints = &[
            ("iokids idp", "/oauth/token"),
            ("idp", "/oauth/check_token"),
            ("spark", "/openid/token"),
            ("spark", "/openid/revoke"),
            ("keyrock", "/oauth2/token"),
            ("keyrock", "/oauth2/revoke"),
        ];
        for route in foreign(endpoints) {
            app.post(route, &[("grant_type", "client_credentials"), ("token", &token)]).await.refused(
                400,
                "unauthorized_client",
                "profile_missing",
            );
        }
        let mut by_token = Vec::new();
        if own != "spark" {
            by_token.extend([
                g.get("/openid/userinfo").bearer(&token),
                g.request("DELETE", &format!("/v1/oauth2/token/{token}")),
            ]);
        }
        if own != "keyrock" {
            by_token.extend([
                g.get("/user").bearer(&token),
                g.post("/v3/auth/tokens").json(&json!({ "name": "app", "password": app.secret })),
            ]);
        }
        for call in by_token {
            let reply = call.await;
            assert_eq!((reply.status, reply.rule.as_deref()), (401, Some("profile_missing")));
        }
    }
    g.userinfo(&token).await.ok();
}
