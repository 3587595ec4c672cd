//! What holds for any token and any imported file. Each check returns whether its input was accepted.

use grantor::test_support::parsers::Format;
use serde_json::{Value, json};

use crate::harness::*;

pub struct Server {
    g: Grantor,
    app: App,
    key: Signer,
    tokens: Value,
}

impl Server {
    pub async fn start() -> Self {
        let (g, key) = (Grantor::start_with(&[("SIGNING_ALG", "ES256")]).await, Signer::new("ES256"));
        g.user("ada").await;
        let options = format!(
            "--grant authorization_code,refresh_token,client_credentials --set 'jwks={}'",
            key.jwks()
        );
        let app = g.app("app", &options).await;
        g.app("keyed", &format!("{options} --set token_endpoint_auth_method=private_key_jwt")).await;
        let tokens = app.tokens(&[]).await;
        Self { g, app, key, tokens }
    }

    /// The first byte says where the token goes. Lines after it are the parts of a JWT, which the
    /// client's key signs if there are two; in them, `JWK` stands for that key.
    pub async fn token(&self, input: &[u8]) -> bool {
        let Some((place, rest)) = input.split_first() else { return false };
        let Self { g, app, .. } = self;
        let token = self.compact(rest);
        let grant = [("grant_type", "client_credentials")];
        let reply = match place {
            b'a' => app.post_asserting(&token, "/token", &grant).await,
            b'd' => app.post("/token", &grant).header("dpop", &token).await,
            b'r' => g.post("/authorize").form(&[("client_id", "app"), ("request", &token)]).await,
            b'h' => g.post("/authorize").form(&app.request(&[("id_token_hint", &token)])).await,
            b'i' => {
                let reply = g.userinfo(&token).await;
                assert_eq!(reply.status, 401);
                reply
            }
            _ => return self.altered(rest).await,
        };
        assert!(reply.status < 500 && reply.rule.as_deref() != Some("internal_fault"), "{reply:?}");
        reply.rule.is_none()
    }

    fn compact(&self, lines: &[u8]) -> String {
        let with_key = |line: &[u8]| match str::from_utf8(line) {
            Ok(text) => text.replace("JWK", &self.key.jwk().to_string()).into_bytes(),
            Err(_) => line.to_vec(),
        };
        match &lines.split(|byte| *byte == b'\n').map(with_key).collect::<Vec<_>>()[..] {
            [header, claims] => self.key.sign_text(header, claims),
            parts => parts.iter().map(base64url).collect::<Vec<_>>().join("."),
        }
    }

    /// The server's own tokens count only letter for letter. Two bytes say where, one how much is cut out,
    /// and the rest takes its place.
    async fn altered(&self, change: &[u8]) -> bool {
        let [high, low, cut, inserted @ ..] = change else { return false };
        for kind in ["access_token", "refresh_token"] {
            let own = self.tokens.text(kind);
            let start = usize::from(u16::from_be_bytes([*high, *low])) % (own.len() + 1);
            let after = own.get(start + usize::from(cut % 8)..).unwrap_or_default();
            let shown = format!("{}{}{after}", &own[..start], String::from_utf8_lossy(inserted));
            let reply = self.app.introspect(&shown).await;
            assert!(reply.status < 500, "{reply:?}");
            assert_eq!(reply.json()["active"] == json!(true), shown == own, "{shown}");
        }
        false
    }

    pub async fn csv(&self, file: &[u8]) -> bool {
        self.imports(Format::Csv, file).await
    }

    pub async fn keycloak(&self, file: &[u8]) -> bool {
        self.imports(Format::Keycloak, file).await
    }

    /// A dry run writes everything and rolls back, so the database's objections show too.
    async fn imports(&self, format: Format, file: &[u8]) -> bool {
        self.g.server.try_import(format, file).await.unwrap().is_empty()
    }
}
