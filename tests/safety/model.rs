//! Random histories, across standard and provider routes, against a small model of which tokens are live.

use proptest::prelude::*;
use proptest::sample::{Index, select};
use serde_json::Value;

use crate::harness::*;

struct Kind {
    options: &'static str,
    authorize: &'static str,
    token: &'static str,
    revoke: &'static str,
    access_ttl: i64,
    rotates: bool,
}

const KINDS: [Kind; 5] = [
    Kind {
        options: "--public",
        authorize: "/authorize",
        token: "/token",
        revoke: "/token/revoke",
        access_ttl: HOUR,
        rotates: true,
    },
    Kind {
        options: "--profile iokids",
        authorize: "/oauth/signin",
        token: "/oauth/token",
        revoke: "/token/revoke",
        access_ttl: HOUR,
        rotates: true,
    },
    Kind {
        options: "--profile idp",
        authorize: "/oauth/authorize",
        token: "/oauth/token",
        revoke: "/token/revoke",
        access_ttl: HOUR,
        rotates: false,
    },
    Kind {
        options: "--profile spark",
        authorize: "/openid/authorize",
        token: "/openid/token",
        revoke: "/openid/revoke",
        access_ttl: DAY,
        rotates: true,
    },
    Kind {
        options: "--profile keyrock",
        authorize: "/oauth2/authorize",
        token: "/oauth2/token",
        revoke: "/oauth2/revoke",
        access_ttl: HOUR,
        rotates: true,
    },
];

#[derive(Clone, Debug)]
enum Event {
    Authorize {
        app: usize,
        browser: usize,
        offline: bool,
        redeem: bool,
    },
    Redeem(Index),
    /// With the refresh token of so many generations ago.
    Refresh(Index, usize),
    RevokeAccessToken(Index),
    RevokeRefreshToken(Index),
    SignOut {
        browser: usize,
    },
    Withdraw {
        app: usize,
        browser: usize,
    },
    DisableForAMoment,
    Wait(i64),
}

fn event() -> impl Strategy<Value = Event> {
    let (app, browser) = (0..KINDS.len(), 0..2usize);
    prop_oneof![
        8 => (app.clone(), browser.clone(), any::<bool>(), prop::bool::weighted(0.8)).prop_map(|(app, browser, offline, redeem)| Event::Authorize { app, browser, offline, redeem }),
        3 => any::<Index>().prop_map(Event::Redeem),
        12 => (any::<Index>(), select(&[0, 0, 0, 1, 1, 2][..])).prop_map(|(grant, back)| Event::Refresh(grant, back)),
        2 => any::<Index>().prop_map(Event::RevokeAccessToken),
        1 => any::<Index>().prop_map(Event::RevokeRefreshToken),
        2 => browser.clone().prop_map(|browser| Event::SignOut { browser }),
        2 => (app, browser).prop_map(|(app, browser)| Event::Withdraw { app, browser }),
        1 => Just(Event::DisableForAMoment),
        6 => select(&[1, 29, 30, 31, 59, 60, HOUR - 1, DAY, 13 * DAY, 29 * DAY][..]).prop_map(Event::Wait),
    ]
}

/// What the model knows of one authorization.
struct Grant {
    app: usize,
    /// The browser, and when its session is to end, which names the session.
    session: (usize, i64),
    offline: bool,
    code: String,
    created_at: i64,
    revoked: bool,
    /// One for each generation.
    refresh_tokens: Vec<String>,
    rotated_at: i64,
    used_at: i64,
    /// Each with the time from which it is dead.
    access_tokens: Vec<(String, i64)>,
}

impl Grant {
    fn receive(&mut self, tokens: &Value, now: i64) {
        self.access_tokens.push((tokens.text("access_token"), now + KINDS[self.app].access_ttl));
        self.used_at = now;
        if self.refresh_tokens.last() != Some(&tokens.text("refresh_token")) {
            self.refresh_tokens.push(tokens.text("refresh_token"));
            self.rotated_at = now;
        }
    }
}

struct World {
    g: Grantor,
    apps: Vec<App>,
    /// Each with the time at which its session ends.
    browsers: [(Browser, i64); 2],
    grants: Vec<Grant>,
}

impl World {
    async fn new() -> Self {
        let g = Grantor::start_with(&[("SIGNING_ALG", "ES256"), ("KEY_ROTATION_DAYS", "0")]).await;
        g.user("ada").await;
        let mut apps = Vec::new();
        for (number, kind) in KINDS.iter().enumerate() {
            apps.push(g.app(&format!("app{number}"), kind.options).await);
        }
        Self { browsers: [(g.browser(), 0), (g.browser(), 0)], g, apps, grants: Vec::new() }
    }

    async fn visit(&mut self, browser: usize, url: &str) -> Reply {
        let (browser, ends_at) = &mut self.browsers[browser];
        let signed_out = *ends_at <= self.g.now();
        assert_eq!(browser.open("/account/apps").await.has("form[action$='/sign-in']"), signed_out);
        if signed_out {
            *ends_at = self.g.now() + 14 * DAY;
        }
        browser.go_through(url, "ada").await
    }

    fn revoke(&mut self, which: impl Fn(&Grant) -> bool) {
        self.grants.iter_mut().for_each(|grant| grant.revoked |= which(grant));
    }

    /// One of the latest grants that have tokens, since older ones are mostly dead.
    fn pick(&mut self, index: Index) -> Option<(&mut Grant, &App)> {
        let mut latest: Vec<&mut Grant> =
            self.grants.iter_mut().rev().filter(|grant| !grant.refresh_tokens.is_empty()).take(3).collect();
        let grant = (!latest.is_empty()).then(|| latest.swap_remove(index.index(latest.len())))?;
        let app = &self.apps[grant.app];
        Some((grant, app))
    }

    async fn redeem(&mut self, index: usize) {
        let (grant, now) = (&mut self.grants[index], self.g.now());
        let form = [
            ("grant_type", "authorization_code"),
            ("code", &grant.code),
            ("redirect_uri", REDIRECT),
            ("code_verifier", VERIFIER),
        ];
        let reply = self.apps[grant.app].post(KINDS[grant.app].token, &form).await;
        grant.revoked |= !grant.refresh_tokens.is_empty();
        if grant.revoked || now >= grant.created_at + MINUTE {
            assert_eq!(reply.json()["error"], "invalid_grant");
        } else {
            grant.receive(&reply.ok(), now);
        }
    }

    async fn refresh(&mut self, index: Index, back: usize) {
        let now = self.g.now();
        let Some((grant, app)) = self.pick(index) else { return };
        let generations = grant.refresh_tokens.len();
        let back = back.min(generations - 1);
        let form = [
            ("grant_type", "refresh_token"),
            ("refresh_token", &grant.refresh_tokens[generations - 1 - back]),
        ];
        let reply = app.post(KINDS[grant.app].token, &form).await;
        grant.revoked |= back > 1 || (back == 1 && now > grant.rotated_at + 30);
        if grant.revoked || now >= grant.used_at + 30 * DAY {
            assert_eq!(reply.json()["error"], "invalid_grant");
        } else {
            grant.receive(&reply.ok(), now);
            assert_eq!(
                grant.refresh_tokens.len(),
                generations + usize::from(back == 0 && KINDS[grant.app].rotates)
            );
        }
    }

    async fn apply(&mut self, event: Event) {
        let now = self.g.now();
        match event {
            Event::Authorize { app, browser, offline, redeem } => {
                let query = encode(
                    &self.apps[app]
                        .request(&[("scope", if offline { "openid offline_access" } else { "openid" })]),
                );
                let code = self.visit(browser, &format!("{}?{query}", KINDS[app].authorize)).await.code();
                let session = (browser, self.browsers[browser].1);
                let (refresh_tokens, access_tokens) = (Vec::new(), Vec::new());
                self.grants.push(Grant {
                    app,
                    session,
                    offline,
                    code,
                    created_at: now,
                    revoked: false,
                    refresh_tokens,
                    rotated_at: now,
                    used_at: now,
                    access_tokens,
                });
                if redeem {
                    self.redeem(self.grants.len() - 1).await;
                }
            }
            Event::Redeem(index) if !self.grants.is_empty() => {
                self.redeem(self.grants.len() - 1 - index.index(self.grants.len().min(3))).await
            }
            Event::Redeem(_) => {}
            Event::Refresh(index, back) => self.refresh(index, back).await,
            Event::RevokeAccessToken(index) => {
                let Some((grant, app)) = self.pick(index) else { return };
                let (token, dead_from) = grant.access_tokens.last_mut().unwrap();
                assert_eq!(app.post(KINDS[grant.app].revoke, &[("token", token)]).await.status, 200);
                *dead_from = now;
            }
            Event::RevokeRefreshToken(index) => {
                let Some((grant, app)) = self.pick(index) else { return };
                assert_eq!(
                    app.post(KINDS[grant.app].revoke, &[("token", &grant.refresh_tokens[0])]).await.status,
                    200
                );
                grant.revoked = true;
            }
            Event::SignOut { browser } => {
                let ends_at = std::mem::take(&mut self.browsers[browser].1);
                let page = self.browsers[browser].0.open("/session/end").await;
                assert_eq!(page.has("#allow"), ends_at > now);
                if ends_at > now {
                    self.browsers[browser].0.allow(&page).await;
                    self.revoke(|grant| grant.session == (browser, ends_at) && !grant.offline);
                }
            }
            Event::Withdraw { app, browser } => {
                let page = self.visit(browser, "/openid/revoke").await;
                let form = format!("form:has(input[name=client_id][value=app{app}])");
                if page.has(&form) {
                    self.browsers[browser].0.submit_form(&page, &form, &[]).await;
                }
                self.revoke(|grant| grant.app == app);
            }
            Event::DisableForAMoment => {
                self.g.cli("user disable ada").await;
                self.g.cli("user enable ada").await;
                self.revoke(|_| true);
                self.browsers.iter_mut().for_each(|(_, ends_at)| *ends_at = 0);
            }
            Event::Wait(seconds) => {
                self.g.wait(seconds);
                self.g.run_jobs().await;
            }
        }
    }

    /// Returns how many of the tokens are live, and how many dead.
    async fn check(&self) -> [usize; 2] {
        let (now, mut counts) = (self.g.now(), [0, 0]);
        for grant in self.grants.iter().rev().take(6) {
            let refresh_token =
                grant.refresh_tokens.last().map(|token| (token.clone(), grant.used_at + 30 * DAY));
            for (token, dead_from) in grant.access_tokens.iter().rev().take(2).chain(&refresh_token) {
                let live = !grant.revoked && now < *dead_from;
                let reply = self.apps[grant.app].introspect(token).await;
                assert_eq!(reply.ok()["active"], live, "a token of app{}: {:?}", grant.app, reply.rule);
                counts[usize::from(!live)] += 1;
            }
        }
        counts
    }
}

#[test]
fn the_server_agrees_with_the_model_after_every_event() {
    let seen = std::cell::Cell::new([0, 0]);
    let history = |events: Vec<Event>| {
        super::runtime().block_on(async {
            let mut world = World::new().await;
            for event in events {
                world.apply(event).await;
                let ([live, dead], [live_before, dead_before]) = (world.check().await, seen.get());
                seen.set([live + live_before, dead + dead_before]);
            }
        });
        Ok(())
    };
    super::runner(8).run(&prop::collection::vec(event(), 40..60), history).unwrap();
    assert!(seen.get().iter().all(|count| *count > 100), "too few live or dead tokens: {:?}", seen.get());
}
