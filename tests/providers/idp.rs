use serde_json::{Value, json};

use super::{members, redemption, request};
use crate::harness::*;

const PROFILE: &str = "--profile idp --scope registrar,validation";

/// A client with no secret sends Basic with an empty one.
fn post(g: &Grantor, app: &App, route: &str, form: &[(&str, &str)]) -> Call {
    g.post(route).basic(&app.id, &app.secret).form(form)
}

async fn tokens(g: &Grantor, app: &App) -> Value {
    let code = g.browser().go_through(&request("/oauth/authorize", "code", &[]), "ada").await.code();
    post(g, app, "/oauth/token", &redemption(&code)).await.ok()
}

fn check(g: &Grantor, app: &App, tokens: &Value) -> Call {
    post(g, app, "/oauth/check_token", &[("token", &tokens.text("access_token"))])
}

#[tokio::test]
async fn a_visitor_is_redirected_to_log_in_and_approves_each_registered_scope() {
    let (g, app) = Grantor::with_app(PROFILE).await;
    let mut browser = g.browser();
    let first =
        browser.send_once(g.get(&request("/oauth/authorize", "code", &[])).basic("user", "password")).await;
    assert!(first.status == 302 && first.header("location").starts_with(&format!("{ISSUER}/idp/login?")));
    let page = browser.open(first.header("location")).await;
    let question = browser.sign_in(&page, "ada").await;
    assert_eq!(question.attributes("input[type=checkbox]", "value"), ["registrar", "validation"]);
    let back = browser.submit(&question, &[("decision", "allow"), ("scope", "validation")]).await;
    assert_eq!(post(&g, &app, "/oauth/token", &redemption(&back.code())).await.ok()["scope"], "validation");
}

#[tokio::test]
async fn tokens_are_opaque_and_the_refresh_token_does_not_rotate() {
    for kind in ["", "--public"] {
        let (g, app) = Grantor::with_app(&format!("{PROFILE} {kind}")).await;
        let first = tokens(&g, &app).await;
        g.wait(HOUR);
        let second = post(
            &g,
            &app,
            "/oauth/token",
            &[("grant_type", "refresh_token"), ("refresh_token", &first.text("refresh_token"))],
        )
        .await
        .ok();
        assert_eq!(members(&first), ["access_token", "expires_in", "refresh_token", "scope", "token_type"]);
        assert_eq!(
            second,
            merged(
                first.clone(),
                json!({ "access_token": second["access_token"], "token_type": "bearer", "expires_in": 3600, "scope": "registrar validation" })
            )
        );
        assert!(first["access_token"] != second["access_token"] && !first.text("access_token").contains('.'));
        assert_eq!(check(&g, &app, &second).await.ok()["active"], true);
    }
}

#[tokio::test]
async fn the_implicit_grant_answers_in_the_fragment() {
    let (g, app) = Grantor::with_app(PROFILE).await;
    let back = g.browser().go_through(&request("/oauth/authorize", "token", &[]), "ada").await;
    assert!(back.header("location").starts_with(&format!("{REDIRECT}#access_token=")));
    assert_eq!(
        ["token_type", "expires_in", "scope"].map(|name| back.param(name).unwrap()),
        ["bearer", "3600", "registrar validation"]
    );
    check(&g, &app, &json!({ "access_token": back.param("access_token") })).await.ok();
}

#[tokio::test]
async fn check_token_describes_the_user_in_springs_terms() {
    let (g, app) = Grantor::with_app(PROFILE).await;
    for line in [
        "org add devnet.example",
        "org add-member devnet.example ada",
        "role add app EDITOR",
        "role add app AUDITOR",
        "role assign app EDITOR --user ada",
        "role assign app AUDITOR --org devnet.example",
    ] {
        g.cli(line).await;
    }
    let sub = g.cli("user update ada --set given_name=Ada --set family_name=Lovelace").await.text("sub");
    let expected = json!({
        "active": true, "client_id": "app", "exp": g.now() + 3600, "scope": ["registrar", "validation"], "user_name": sub,
        "authorities": ["ROLE_USER", "ROLE_AUDITOR", "ROLE_EDITOR"], "org_id": "devnet.example", "org_roles": ["USER", "AUDITOR"],
        "preferred_username": "ada", "given_name": "Ada", "family_name": "Lovelace",
    });
    assert_eq!(check(&g, &app, &tokens(&g, &app).await).await.ok(), expected);

    g.cli("client update app --add-grant client_credentials").await;
    let own = post(&g, &app, "/oauth/token", &[("grant_type", "client_credentials")]).await.ok();
    assert_eq!(
        members(&check(&g, &app, &own).await.ok()),
        ["active", "authorities", "client_id", "exp", "org_roles", "scope"]
    );
}

#[tokio::test]
async fn check_token_answers_400_for_every_token_that_the_caller_may_not_use() {
    let (g, app) = Grantor::with_app(PROFILE).await;
    let (other, gateway) = (
        g.app("other", PROFILE).await,
        g.app("gateway", &format!("{PROFILE} --set introspect_any=true")).await,
    );
    let tokens = tokens(&g, &app).await;
    check(&g, &other, &tokens).await.refused(400, "invalid_token", "token_of_another_client");
    check(&g, &gateway, &tokens).await.ok();
    check(&g, &app, &json!({ "access_token": tokens["refresh_token"] })).await.refused(
        400,
        "invalid_token",
        "token_unknown",
    );
    g.post("/oauth/check_token").basic("app", "wrong").form(&[("token", "x")]).await.refused(
        401,
        "invalid_client",
        "client_secret_wrong",
    );
    g.wait(HOUR);
    check(&g, &app, &tokens).await.refused(400, "invalid_token", "token_expired");
}
