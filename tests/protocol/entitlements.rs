//! Organizations, roles, permissions, and decisions by AuthZEN.

use serde_json::{Value, json};

use crate::harness::*;

async fn staffed() -> (Grantor, App) {
    let (g, app) = Grantor::with_app(
        "--grant authorization_code,client_credentials --scope openid,roles,organizations,groups",
    )
    .await;
    g.app("other", "").await;
    for line in [
        "org add Acme",
        "org add-member acme ada --owner",
        "role add app reader",
        "role add app editor",
        "role add other admin",
        "role assign app reader --user ada",
        "role assign app editor --org Acme",
        "role assign other admin --org Acme",
        "role permit app reader --action GET --resource /a.txt",
        "role permit app editor --action PUT --resource /docs/[0-9]+|/drafts --regex",
        "role permit other admin --action DELETE --resource .* --regex",
    ] {
        g.cli(line).await;
    }
    (g, app)
}

fn question(user: &str, action: &str, resource: &str) -> Value {
    json!({ "subject": { "type": "user", "id": user }, "action": { "name": action }, "resource": { "type": "route", "id": resource }, "context": {} })
}

async fn permitted(g: &Grantor, app: &App, action: &str, resource: &str) -> bool {
    g.post("/access/v1/evaluation")
        .basic(&app.id, &app.secret)
        .json(&question("ada", action, resource))
        .await
        .ok()["decision"]
        .as_bool()
        .unwrap()
}

#[tokio::test]
async fn roles_and_organizations_reach_an_app_only_under_their_scopes() {
    let (g, app) = staffed().await;
    let id = g.cli("org list").await[0].text("id");
    for (scope, released) in [("openid", false), ("openid roles organizations groups", true)] {
        let tokens = app.tokens(&[("scope", scope)]).await;
        let token = tokens.text("access_token");
        for claims in [
            part_of(&tokens.text("id_token"), 1),
            part_of(&token, 1),
            g.userinfo(&token).await.ok(),
            app.introspect(&token).await.ok(),
        ] {
            let expected = json!([["editor", "reader"], ["Acme"], [{ "id": id, "name": "Acme", "owner": true, "roles": ["editor"] }]]);
            assert_eq!(
                json!([claims["roles"], claims["groups"], claims["organizations"]]),
                if released { expected } else { json!([null, null, null]) }
            );
        }
    }
}

#[tokio::test]
async fn a_permission_needs_the_same_action_and_the_whole_resource() {
    let (g, app) = staffed().await;
    for (action, resource) in [("GET", "/a.txt"), ("PUT", "/docs/12"), ("PUT", "/drafts")] {
        assert!(permitted(&g, &app, action, resource).await, "{action} {resource}");
    }
    for (action, resource) in [
        ("get", "/a.txt"),
        ("GET", "/aXtxt"),
        ("GET", "/docs/12"),
        ("PUT", "/docs/12/x"),
        ("PUT", "/x/drafts"),
        ("PUT", "/drafts\n"),
        ("DELETE", "/a.txt"),
    ] {
        assert!(!permitted(&g, &app, action, resource).await, "{action} {resource}");
    }
}

#[tokio::test]
async fn each_removal_counts_at_the_next_decision() {
    let (g, app) = staffed().await;
    let own = ("GET", "/a.txt");
    let through_organization = ("PUT", "/drafts");
    let cases = [
        ("role unassign app reader --user ada", "role assign app reader --user ada", own),
        (
            "role unpermit app reader --action GET --resource /a.txt",
            "role permit app reader --action GET --resource /a.txt",
            own,
        ),
        ("user disable ada", "user enable ada", own),
        ("org remove-member Acme ada", "org add-member Acme ada", through_organization),
        ("org remove Acme", "org add Acme", through_organization),
        ("role remove app reader", "role add app reader", own),
    ];
    for (removal, undoing, (action, resource)) in cases {
        assert!(permitted(&g, &app, action, resource).await, "before {removal}");
        g.cli(removal).await;
        assert!(!permitted(&g, &app, action, resource).await, "after {removal}");
        g.cli(undoing).await;
    }
}

#[tokio::test]
async fn only_a_client_that_proves_itself_gets_decisions() {
    let (g, app) = staffed().await;
    g.app("spa", "--public").await;
    let endpoint = g.get("/.well-known/authzen-configuration").await.ok().text("access_evaluation_endpoint");
    let asked = question(&g.cli("user show ada").await.text("sub"), "GET", "/a.txt");
    let own_token = app.client_credentials(&[]).await.ok().text("access_token");
    assert_eq!(g.post(&endpoint).bearer(&own_token).json(&asked).await.ok(), json!({ "decision": true }));
    assert_eq!(
        g.post(&endpoint).bearer(&own_token).json(&question("nobody", "GET", "/a.txt")).await.ok(),
        json!({ "decision": false })
    );
    g.post(&endpoint)
        .bearer(&own_token)
        .json(&merged(asked.clone(), json!({ "action": null })))
        .await
        .refused(400, "invalid_request", "evaluation_malformed");

    g.post(&endpoint).json(&asked).await.refused(401, "invalid_client", "client_not_named");
    g.post(&endpoint).basic("spa", "").json(&asked).await.refused(
        401,
        "invalid_client",
        "evaluation_unauthenticated",
    );
    let users_token = app.tokens(&[]).await.text("access_token");
    g.post(&endpoint).bearer(&users_token).json(&asked).await.refused(
        401,
        "invalid_client",
        "evaluation_unauthenticated",
    );
}

#[tokio::test]
async fn a_bad_or_oversized_regex_is_refused_when_it_is_saved() {
    let (g, _app) = staffed().await;
    for (pattern, cause) in [
        ("(open", "unclosed group"),
        ("a)|(b", "unopened group"),
        ("(?=x)", "look-around"),
        ("(a{1000}){1000}", "too large"),
        (&"a".repeat(1001), "longer than"),
    ] {
        g.cli_fails(&format!("role permit app reader --action GET --resource {pattern} --regex"), cause)
            .await;
    }
    let reader = &g.cli("role list app").await[1];
    assert_eq!(
        (&reader["permissions"], &reader["users"]),
        (&json!([{ "action": "GET", "resource": "/a.txt", "regex": false }]), &json!(["ada"]))
    );
    g.cli_fails("org add ACME", "exists already").await;
    g.cli_fails("role assign app missing --user ada", "no role `missing`").await;
}
