//! What else a stored database lets people in with: factors, links, a device's code and a chosen secret.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::accounts::authenticator::{Authenticator, PRESENT, VERIFIED};
use crate::accounts::phone::Phone;
use crate::harness::*;

const CHOSEN_SECRET: &str = "a secret that someone chose";

#[derive(Serialize, Deserialize)]
pub struct Credentials {
    phone: Phone,
    passkey: Value,
    /// To the page that sets a password.
    links: Vec<String>,
    device: Value,
}

fn television(g: &Grantor) -> App {
    App::new(g, &serde_json::json!({ "client_id": "tv", "client_secret": CHOSEN_SECRET }))
}

impl Credentials {
    pub async fn make(g: &Grantor) -> Self {
        g.user("grace").await;
        let mut browser = g.browser();
        browser.go_through("/account", "grace").await;
        let passkey = Authenticator::add(&mut browser, PRESENT | VERIFIED).await.saved();
        let page = browser.open("/account/recovery-codes").await;
        let recovery_codes = crate::accounts::phone::recovery_codes(&browser.submit(&page, &[]).await);
        let page = browser.open("/account/authenticator").await;
        let phone = Phone { recovery_codes, ..Phone::scan(&page) };
        phone.enter(&mut browser, &page).await;

        g.user("alan").await;
        let links = vec![
            g.cli("user reset-link alan").await.text("link"),
            g.cli("user add edsger --invite").await.text("link"),
        ];
        g.cli_with("client add tv --grant device_code --secret-stdin", CHOSEN_SECRET).await;
        let device = television(g).post("/device/authorize", &[("scope", "openid")]).await.ok();
        Self { phone, passkey, links, device }
    }

    pub async fn use_all(self, g: &Grantor, app: &App) {
        let mut browser = g.browser();
        let page = browser.open("/account").await;
        assert!(Authenticator::restore(self.passkey).touch(&mut browser, &page).await.has("#sign-out"));

        let page = browser.open("/device").await;
        let question = browser.submit(&page, &[("user_code", &self.device.text("user_code"))]).await;
        browser.allow(&question).await;
        let grant = ("grant_type", "urn:ietf:params:oauth:grant-type:device_code");
        television(g).post("/token", &[grant, ("device_code", &self.device.text("device_code"))]).await.ok();

        // The code of the stored moment was spent on setting the app up.
        let mut browser = g.browser();
        let page = browser.go_through(&app.url(&[]), "grace").await;
        self.phone.enter(&mut browser, &page).await.shown(400, "code_wrong");
        g.wait(30);
        assert!(self.phone.enter(&mut browser, &page).await.has("#allow"));

        let mut browser = g.browser();
        let page = browser.go_through("/account", "grace").await;
        let typed = [("recovery_code", &*self.phone.recovery_codes[0])];
        assert!(browser.submit_form(&page, "#recovery form", &typed).await.has("#sign-out"));

        for link in &self.links {
            let (mut browser, typed) = (g.browser(), [("password", "a new and longer password")]);
            let page = browser.open(link).await;
            let page = browser.submit(&page, &typed).await;
            assert!(browser.submit(&page, &typed).await.has("#sign-out"), "{link}");
        }
    }
}
