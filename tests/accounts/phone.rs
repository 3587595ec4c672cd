//! A user's authenticator app.

use totp_rs::{Builder, Secret};

use crate::harness::*;

#[derive(serde::Serialize, serde::Deserialize)]
pub struct Phone {
    pub key: String,
    pub recovery_codes: Vec<String>,
}

impl Phone {
    pub fn scan(page: &Reply) -> Self {
        Self { key: page.text_of("#key"), recovery_codes: Vec::new() }
    }

    /// Sets the app up from the account's pages, and waits for its next code.
    pub async fn set_up(browser: &mut Browser) -> Self {
        let page = browser.open("/account/authenticator").await;
        let mut phone = Self::scan(&page);
        phone.recovery_codes = recovery_codes(&phone.enter(browser, &page).await);
        browser.grantor.wait(30);
        phone
    }

    /// As if the app had been imported while the browser was signed in: its session has not seen it.
    pub async fn set_up_unseen(browser: &mut Browser) -> Self {
        let phone = Self::set_up(browser).await;
        let sql = r#"UPDATE sessions SET authentication = replace(authentication, ',"otp","mfa"', '')"#;
        browser.grantor.database.sql(sql).await;
        phone
    }

    pub fn code_at(&self, time: i64) -> String {
        let totp = Builder::new().with_secret(Secret::try_from_base32(&self.key).unwrap()).build().unwrap();
        totp.generate(time as u64).to_string()
    }

    pub async fn enter(&self, browser: &mut Browser, page: &Reply) -> Reply {
        let code = self.code_at(browser.grantor.now());
        browser.submit_form(page, "form:has(#code)", &[("code", &code)]).await
    }
}

pub fn recovery_codes(page: &Reply) -> Vec<String> {
    page.text_of("#recovery-codes").split_whitespace().map(str::to_owned).collect()
}
