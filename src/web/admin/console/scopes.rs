//! The consent page's words for the operator's scopes, in the console.

use super::desk::{Desk, Done, route};
use super::form::{Field, Form};
use super::screen::{Block, Cell, Link, Rows, Screen};
use crate::admin::access::lists;
use crate::admin::scopes;
use crate::domain::refusal::Result;
use crate::domain::scope::BUILT_IN;

pub async fn list(desk: Desk) -> Result<Screen> {
    let found = lists::scopes(&desk, &desk.paging("after")?).await?;
    let rows = found.items.iter().map(|(name, description)| {
        [
            Cell::code(name),
            Cell::text(description),
            Cell::action("Remove", name, route(&["scopes", name, "remove"])),
        ]
    });
    let rows = Rows::new(&["Scope", "Lets the app", "Actions"], rows, "You have described no scope yet.");
    let fields = [
        Field::text("name", "Scope").required().cues(&["scope"]),
        Field::text("description", "Lets the app").required(),
    ];
    let form = Form::new(route(&["scopes"]), "Save description", fields).inline();
    let built_in = BUILT_IN.iter().map(|(name, description)| [Cell::code(*name), Cell::text(*description)]);
    Ok(Screen::new(
        "Scopes",
        "What the consent page says about each. A client gets its scopes in its own settings.",
    )
    .section("Your descriptions", [Block::Rows(desk.paged(rows, "after", found.next)), Block::Form(form)])
    .section("Built in", [Block::Rows(Rows::new(&["Scope", "Lets the app"], built_in, ""))]))
}

pub async fn describe(desk: Desk) -> Result<Done> {
    scopes::describe(&desk, desk.typed("name").trim(), desk.typed("description")).await?;
    Ok(Done::new(route(&["scopes"]), "The description has been saved."))
}

pub async fn ask_remove(desk: Desk) -> Result<Screen> {
    Ok(Screen::question(
        format!("Remove the description of {}?", desk.segment("scope")),
        Link::new("Scopes", route(&["scopes"])),
        "Only the words go. Clients keep the scope.",
        Form::warning(desk.here(), "Remove description", []),
    ))
}

pub async fn remove(desk: Desk) -> Result<Done> {
    scopes::remove(&desk, desk.segment("scope")).await?;
    Ok(Done::new(route(&["scopes"]), "The description has been removed."))
}
