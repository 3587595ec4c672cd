//! A page that is one short form.

use askama::Template;
use axum::response::{IntoResponse, Response};

use super::{Frame, Page};
use crate::domain::refusal::Refusal;
use crate::services::Context;

/// An input, whose id is its name.
pub struct Field<'a> {
    name: &'static str,
    label: &'static str,
    kind: &'static str,
    autocomplete: &'static str,
    value: &'a str,
    hint: Option<&'static str>,
    required: bool,
}

impl<'a> Field<'a> {
    /// As text, because browsers' own check of an address refuses some valid ones.
    pub fn email(label: &'static str, value: &'a str) -> Self {
        Self { name: "email", label, kind: "text", autocomplete: "email", value, hint: None, required: true }
    }

    pub fn new_password() -> Self {
        Self {
            name: "password",
            label: "New password",
            kind: "password",
            autocomplete: "new-password",
            value: "",
            hint: Some("At least 8 characters. A few unrelated words make a good one."),
            required: true,
        }
    }

    pub fn new_username(value: &'a str) -> Self {
        Self {
            name: "username",
            label: "User name (optional)",
            kind: "text",
            autocomplete: "username",
            value,
            hint: Some("You can always sign in with your e-mail address."),
            required: false,
        }
    }
}

#[derive(Template)]
#[template(path = "form.html")]
pub struct Form<'a> {
    frame: Frame,
    title: &'a str,
    text: &'a str,
    action: &'a str,
    button: &'a str,
    hidden: Vec<(&'a str, String)>,
    fields: Vec<Field<'a>>,
    /// The user that a password manager should file a new password under.
    account: Option<&'a str>,
    back: Option<(String, &'a str)>,
    /// With the name of the field that it is about.
    refusal: Option<(&'a str, Refusal)>,
}

impl<'a> Form<'a> {
    pub fn new(cx: &Context, title: &'a str, text: &'a str, action: &'a str, button: &'a str) -> Self {
        let (hidden, fields, frame) = (Vec::new(), Vec::new(), Frame::new(cx));
        Self { frame, title, text, action, button, hidden, fields, account: None, back: None, refusal: None }
    }

    pub fn hidden(mut self, name: &'a str, value: impl Into<String>) -> Self {
        self.hidden.push((name, value.into()));
        self
    }

    pub fn field(mut self, field: Field<'a>) -> Self {
        self.fields.push(field);
        self
    }

    pub fn for_account(mut self, username: &'a str) -> Self {
        self.account = Some(username);
        self
    }

    pub fn back(mut self, link: String, label: &'a str) -> Self {
        self.back = Some((link, label));
        self
    }

    /// Shows a refusal beside a field.
    pub fn refusing(mut self, field: &'a str, refusal: Option<Refusal>) -> Self {
        self.refusal = refusal.map(|refusal| (field, refusal));
        self
    }

    fn error_at(&self, field: &Field) -> Option<&str> {
        self.refusal.as_ref().filter(|(name, _)| *name == field.name).map(|(_, refusal)| &*refusal.text)
    }

    pub fn page(self) -> Page {
        Page::new(&self).refusing(self.refusal.map(|(_, refusal)| refusal))
    }
}

impl IntoResponse for Form<'_> {
    fn into_response(self) -> Response {
        self.page().into_response()
    }
}
