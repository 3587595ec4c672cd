use serde_json::json;

use super::phone::Phone;
use super::*;

const MFA: (&str, &str) = ("acr_values", "urn:grantor:acr:mfa");

#[tokio::test]
async fn a_user_with_no_factor_enrols_on_the_way_to_an_app_that_requires_one() {
    let (g, app) = Grantor::with_app("--set require_mfa=true").await;
    let mut browser = g.browser();
    let page = browser.go_through(&app.url(&[]), "ada").await;
    browser
        .open(&app.url(&[("prompt", "none")]))
        .await
        .sent_back("interaction_required", "second_factor_needed");
    let cancel = &page.attributes("#cancel", "href")[0];
    browser.open(cancel).await.sent_back("access_denied", "consent_denied");

    let codes = Phone::scan(&page).enter(&mut browser, &page).await;
    let consent = browser.submit(&codes, &[]).await;
    let id = id_token(&g, &app, &browser.allow(&consent).await).await;
    assert_eq!(id["amr"], json!(["pwd", "otp", "mfa"]));
}

#[tokio::test]
async fn an_old_session_gives_the_password_again_before_it_enrols() {
    let (g, app) = Grantor::with_app("").await;
    let mut browser = signed_in(&g, "ada").await;
    let left_open = browser.open(&app.url(&[MFA])).await;
    g.wait(21 * MINUTE);
    assert!(Phone::scan(&left_open).enter(&mut browser, &left_open).await.has("#password"));
    assert_eq!(g.cli("user show ada").await["authenticator_app"], false);
    let page = browser.open(&app.url(&[MFA])).await;
    assert!(browser.sign_in(&page, "ada").await.has("#key"));
}

#[tokio::test]
async fn acr_values_steps_a_session_up_and_keeps_its_sid_and_its_time() {
    let (g, app) = Grantor::with_app("--skip-consent").await;
    let mut browser = signed_in(&g, "ada").await;
    let phone = Phone::set_up_unseen(&mut browser).await;
    let before = id_token(&g, &app, &browser.open(&app.url(&[])).await).await;
    let mut copy_of_cookie = browser.clone();

    g.wait(HOUR);
    let page = browser.open(&app.url(&[MFA])).await;
    let after = id_token(&g, &app, &phone.enter(&mut browser, &page).await).await;
    assert_eq!([&before["acr"], &after["acr"]], ["urn:grantor:acr:basic", MFA.1]);
    assert_eq!([&before["sid"], &before["auth_time"]], [&after["sid"], &after["auth_time"]]);
    assert!(!is_signed_in(&mut copy_of_cookie).await);
    browser.open(&app.url(&[MFA, ("prompt", "none")])).await.code();
}

#[tokio::test]
async fn a_code_alone_does_not_answer_a_demand_to_sign_in_again() {
    let (g, app) = Grantor::with_app("--skip-consent").await;
    let mut browser = signed_in(&g, "ada").await;
    let phone = Phone::set_up(&mut browser).await;
    let page = browser.open(&app.url(&[("prompt", "login")])).await;
    let form = [("flow", &*page.attributes("[name=flow]", "value")[0]), ("code", &phone.code_at(g.now()))];
    let reply = browser.send(g.post("/sign-in/second-factor").form(&form)).await;
    assert!(reply.rule.is_none() && reply.has("#password"), "{reply:?}");
}

#[tokio::test]
async fn a_device_that_requires_a_second_factor_gets_one() {
    let (g, tv) =
        Grantor::with_app("--grant device_code --set require_mfa=true --set resources=https://tv.example")
            .await;
    let discovery = g.get("/.well-known/openid-configuration").await.ok();
    let started = tv
        .post(
            &discovery.text("device_authorization_endpoint"),
            &[("scope", "openid"), ("resource", "https://tv.example")],
        )
        .await
        .ok();
    let mut browser = signed_in(&g, "ada").await;
    let phone = Phone::set_up_unseen(&mut browser).await;

    let page = send_form(&mut browser, &started.text("verification_uri_complete"), &[]).await;
    let consent = phone.enter(&mut browser, &page).await;
    assert!(consent.text_of("main").contains("For use at https://tv.example"));
    browser.allow(&consent).await;
    let grant = ("grant_type", "urn:ietf:params:oauth:grant-type:device_code");
    let tokens = tv.post("/token", &[grant, ("device_code", &started.text("device_code"))]).await.ok();
    assert_eq!(g.verify(&tokens.text("id_token")).await["acr"], MFA.1);
}

#[tokio::test]
async fn reloading_the_consent_page_does_not_keep_a_sign_in_fresh() {
    let (g, app) = Grantor::with_app("").await;
    let mut browser = g.browser();
    let page = browser.open(&app.url(&[("prompt", "login")])).await;
    let mut page = browser.sign_in(&page, "ada").await;
    for is_fresh in [true, false] {
        g.wait(40 * MINUTE);
        page = browser.open(&format!("/consent?flow={}", page.attributes("[name=flow]", "value")[0])).await;
        assert_eq!((page.has("#allow"), page.has("#password")), (is_fresh, !is_fresh));
    }
}
