use crate::harness::*;

const HYBRID: &str = "--grant authorization_code,refresh_token,implicit";

#[tokio::test]
async fn each_response_type_returns_just_its_parts_in_the_fragment() {
    let (g, app) = Grantor::with_app(HYBRID).await;
    let mut browser = g.browser();
    for response_type in
        ["token", "id_token", "token id_token", "code token", "code id_token", "code id_token token"]
    {
        let back = browser.go_through(&app.url(&[("response_type", response_type)]), "ada").await;
        assert!(back.header("location").starts_with(&format!("{REDIRECT}#")));
        let (code, access_token, id_token) =
            (back.param("code"), back.param("access_token"), back.param("id_token"));
        let asked =
            ["code", "token", "id_token"].map(|part| response_type.split(' ').any(|word| word == part));
        assert_eq!(
            ([code.is_some(), access_token.is_some(), id_token.is_some()], back.param("refresh_token")),
            (asked, None)
        );

        if let Some(id_token) = id_token {
            let claims = g.verify(&id_token).await;
            assert_eq!([&claims["nonce"], &claims["email"]], ["the nonce", "ada@example.com"]);
            for (claim, value) in [("c_hash", &code), ("at_hash", &access_token)] {
                assert_eq!(
                    claims[claim].as_str().map(|hash| hash[..21].to_owned()),
                    value.as_ref().map(|value| digest(value)[..21].to_owned())
                );
            }
        }
        if let Some(access_token) = access_token {
            assert_eq!(
                (back.param("token_type").unwrap(), back.param("expires_in").unwrap()),
                ("Bearer".into(), "3600".into())
            );
            g.userinfo(&access_token).await.ok();
        }
        if let Some(code) = code {
            app.refresh(&app.redeem(&code, &[]).await.ok()).await.ok();
        }
    }
}

#[tokio::test]
async fn faults_go_in_the_fragment_and_no_token_in_the_query() {
    let (g, app) = Grantor::with_app(HYBRID).await;
    let cases = [
        (("nonce", ""), "id_token_needs_nonce"),
        (("scope", "email"), "id_token_needs_openid"),
        (("response_mode", "query"), "response_mode_unsupported"),
    ];
    for (change, rule) in cases {
        let back = g.browser().open(&app.url(&[("response_type", "code id_token"), change])).await;
        back.sent_back("invalid_request", rule);
        assert!(back.header("location").starts_with(&format!("{REDIRECT}#")));
    }
    g.browser().go_through(&app.url(&[("response_type", "code token"), ("nonce", "")]), "ada").await.code();
}

#[tokio::test]
async fn an_implicit_token_outlives_the_sweeper_but_not_a_sign_out() {
    let (g, app) = Grantor::with_app("--public --grant implicit").await;
    let mut browser = g.browser();
    let request = [
        ("response_type", "token"),
        ("scope", "openid offline_access"),
        ("code_challenge", ""),
        ("code_challenge_method", ""),
    ];
    let token = browser.go_through(&app.url(&request), "ada").await.param("access_token").unwrap();
    g.wait(30 * MINUTE);
    g.run_jobs().await;
    g.userinfo(&token).await.ok();
    let question = browser.open("/session/end").await;
    browser.allow(&question).await;
    g.userinfo(&token).await.refused(401, "invalid_token", "grant_revoked");
}

#[tokio::test]
async fn form_post_has_a_button_and_a_script_that_the_policy_allows_by_hash() {
    let (g, app) = Grantor::with_app("").await;
    let page =
        g.browser().go_through(&app.url(&[("response_mode", "form_post"), ("state", "\"><b>")]), "ada").await;
    assert_eq!(page.attributes("form[method=post]", "action"), [REDIRECT]);
    assert_eq!(page.attributes("input", "name"), ["code", "state", "iss"]);
    assert_eq!(page.attributes("input[name=state]", "value"), ["\"><b>"]);
    assert!(page.has("button") && page.header("cache-control") == "no-store");
    let hash = digest(&page.text_of("script")).replace('-', "+").replace('_', "/");
    assert!(page.header("content-security-policy").contains(&format!("script-src 'sha256-{hash}='")));

    let refusal = g.browser().open(&app.url(&[("response_mode", "form_post"), ("prompt", "none")])).await;
    assert_eq!(refusal.attributes("input[name=error]", "value"), ["login_required"]);
    let in_fragment = g.browser().go_through(&app.url(&[("response_mode", "fragment")]), "ada").await;
    assert!(in_fragment.header("location").starts_with(&format!("{REDIRECT}#code=")));
}
