//! A stand-in for a browser: it keeps cookies, fills forms, and follows redirects within Grantor.

use std::collections::BTreeMap;

use scraper::{Html, Selector};

use super::{Call, Grantor, ISSUER, PASSWORD, Reply};

#[derive(Clone)]
pub struct Browser {
    pub grantor: Grantor,
    pub cookies: BTreeMap<String, String>,
    pub address: String,
}

impl Browser {
    pub(super) fn new(grantor: &Grantor) -> Self {
        Self { grantor: grantor.clone(), cookies: BTreeMap::new(), address: "192.0.2.1".into() }
    }

    /// One request with the browser's cookies.
    pub async fn send_once(&mut self, call: Call) -> Reply {
        let cookies: Vec<String> =
            self.cookies.iter().map(|(name, value)| format!("{name}={value}")).collect();
        let reply = call
            .from(&self.address)
            .header("cookie", &cookies.join("; "))
            .header("accept", "text/html")
            .await;
        for line in reply.headers.get_all("set-cookie") {
            let cookie = cookie::Cookie::parse(line.to_str().unwrap()).unwrap();
            match cookie.value() {
                "" => self.cookies.remove(cookie.name()),
                value => self.cookies.insert(cookie.name().to_owned(), value.to_owned()),
            };
        }
        reply
    }

    /// Stops at a page, or at a redirect that leaves Grantor.
    pub async fn send(&mut self, call: Call) -> Reply {
        let mut reply = self.send_once(call).await;
        for _ in 0..10 {
            let location = reply.header("location");
            if !location.starts_with('/') && !location.starts_with(ISSUER) {
                return reply;
            }
            reply = self.send_once(self.grantor.get(location)).await;
        }
        panic!("a redirect loop: {reply:?}");
    }

    pub async fn open(&mut self, url: &str) -> Reply {
        self.send(self.grantor.get(url)).await
    }

    /// The request that submitting a form would make. `typed` replaces fields of the same name.
    pub fn fill(&self, page: &Reply, form: &str, typed: &[(&str, &str)]) -> Call {
        let document = Html::parse_document(&page.body);
        let form = document
            .select(&Selector::parse(form).unwrap())
            .next()
            .unwrap_or_else(|| panic!("no `{form}` in {page:?}"));
        let inputs =
            Selector::parse("input[name]:not([type=checkbox]):not([type=radio]), input[name][checked]")
                .unwrap();
        let own = form
            .select(&inputs)
            .map(|input| (input.attr("name").unwrap(), input.attr("value").unwrap_or_default()));
        let fields: Vec<_> = own
            .filter(|(name, _)| !typed.iter().any(|(other, _)| other == name))
            .chain(typed.iter().copied())
            .collect();
        self.grantor.post(form.attr("action").unwrap()).form(&fields)
    }

    /// Submits the page's first form.
    pub async fn submit(&mut self, page: &Reply, typed: &[(&str, &str)]) -> Reply {
        self.submit_form(page, "form", typed).await
    }

    pub async fn submit_form(&mut self, page: &Reply, form: &str, typed: &[(&str, &str)]) -> Reply {
        self.send(self.fill(page, form, typed).header("origin", ISSUER)).await
    }

    pub async fn sign_in(&mut self, page: &Reply, username: &str) -> Reply {
        self.submit(page, &[("username", username), ("password", PASSWORD)]).await
    }

    pub async fn allow(&mut self, page: &Reply) -> Reply {
        self.submit(page, &[("decision", "allow")]).await
    }

    /// Opens a URL, and signs in and consents if asked to.
    pub async fn go_through(&mut self, url: &str, username: &str) -> Reply {
        let mut reply = self.open(url).await;
        if reply.has("form[action$='/sign-in'] #password") {
            reply = self.sign_in(&reply, username).await;
        }
        if reply.has("form[action$='/consent']") {
            reply = self.allow(&reply).await;
        }
        reply
    }
}
