//! Takes a user through any server's authorization endpoint, filling in a sign-in form if one appears.

use std::collections::BTreeMap;

use anyhow::{Context, Result, bail};
use url::Url;

use crate::http::{Client, encode};

pub const REDIRECT: &str = "http://127.0.0.1:1/callback";

pub struct Browser {
    pub username: String,
    pub password: String,
    pub cookies: BTreeMap<String, String>,
}

impl Browser {
    /// The code that the flow ends with.
    pub async fn authorize(&mut self, http: &mut Client, url: &str) -> Result<String> {
        let (mut url, mut form) = (url.to_owned(), None);
        for _ in 0..10 {
            let cookies: Vec<String> =
                self.cookies.iter().map(|(name, value)| format!("{name}={value}")).collect();
            let mut reply = http
                .send(&url, &format!("cookie: {}\r\n", cookies.join("; ")), form.take().as_deref())
                .await?;
            self.cookies.extend(reply.cookies.drain(..));
            self.cookies.retain(|_, value| !value.is_empty());
            let next = match reply.location {
                Some(back) if back.starts_with(REDIRECT) => {
                    let code = Url::parse(&back)?
                        .query_pairs()
                        .find(|(name, _)| name == "code")
                        .map(|(_, code)| code.into_owned());
                    return code.with_context(|| format!("no code in {back}"));
                }
                Some(location) => location,
                None => {
                    let filled = self.fill(&reply.body).filter(|_| reply.status == 200);
                    let (action, fields) =
                        filled.with_context(|| format!("a {} page and no sign-in form", reply.status))?;
                    form = Some(fields);
                    action
                }
            };
            url = Url::parse(&url)?.join(&next)?.into();
        }
        bail!("the flow does not end")
    }

    fn fill(&self, html: &str) -> Option<(String, String)> {
        let form =
            html.split("<form").find(|form| form.contains("name=\"password\""))?.split("</form>").next()?;
        let hidden = form.split("<input").skip(1).filter(|input| attribute(input, "type") == Some("hidden"));
        let mut fields: Vec<_> =
            hidden.filter_map(|input| attribute(input, "name").zip(attribute(input, "value"))).collect();
        fields.extend([("username", &*self.username), ("password", &*self.password)]);
        Some((attribute(form, "action")?.replace("&amp;", "&"), encode(&fields)))
    }
}

/// Of the tag that `text` begins inside. Parsing whole pages would take CPU time from Postgres.
fn attribute<'a>(text: &'a str, name: &str) -> Option<&'a str> {
    text.split('>').next()?.split_once(&format!(" {name}=\""))?.1.split('"').next()
}
