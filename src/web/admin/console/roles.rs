//! A client's roles, with their permissions and holders, in the console.

use super::desk::{Desk, Done, route};
use super::form::{Control, Field, Form};
use super::screen::{Block, Cell, Link, Rows, Screen};
use super::{clients, organizations, users};
use crate::admin::access::lists;
use crate::admin::roles::{self, Holder};
use crate::domain::access::{Permission, Role};
use crate::domain::refusal::Result;
use crate::domain::uri;

async fn named(desk: &Desk) -> Result<Role> {
    roles::find(desk, desk.segment("client"), desk.segment("role")).await
}

/// The route of the role at hand, or of what lies below it.
fn role_route(desk: &Desk, below: &[&str]) -> String {
    route(&[&["clients", desk.segment("client"), "roles", desk.segment("role")], below].concat())
}

pub async fn list(desk: Desk) -> Result<Screen> {
    let client = clients::named(&desk).await?;
    let found = lists::roles(&desk, &client, &desk.paging("after")?).await?;
    let mut rows = Vec::new();
    for Role { id, name } in &found.items {
        let count = desk.db.permissions(id).await?.len();
        rows.push([
            Cell::text(name).to(route(&["clients", &client.id, "roles", name])),
            Cell::text(count.to_string()),
        ]);
    }
    let rows = desk.paged(
        Rows::new(&["Role", "Permissions"], rows, "This client has no roles yet."),
        "after",
        found.next,
    );
    let name = Field::text("name", "Name of a new role").required().cues(&["role"]);
    let form = Form::new(route(&["clients", &client.id, "roles"]), "Add role", [name]).inline();
    let about =
        Block::text("A token that is asked for with the scope `roles` lists the user's roles in this app.");
    Ok(clients::frame(&desk, &client, "roles")
        .section("Roles", [about, Block::Rows(rows), Block::Form(form)]))
}

pub async fn add(desk: Desk) -> Result<Done> {
    let client = desk.segment("client");
    let role = roles::add(&desk, client, desk.typed("name")).await?;
    Ok(Done::new(route(&["clients", client, "roles", &role.name]), "The role has been added."))
}

pub async fn show(desk: Desk) -> Result<Screen> {
    let (client, role) = (clients::named(&desk).await?, named(&desk).await?);
    let form = |segment: &str, button, fields: Vec<Field>| {
        Block::Form(Form::new(role_route(&desk, &[segment]), button, fields).inline())
    };
    let take = |kind: &str, id: &str, name: &str| {
        Cell::action("Take away", name, uri::with_query(&role_route(&desk, &["unassign"]), &[(kind, id)]))
    };

    let permissions = desk.db.permissions(&role.id).await?.into_iter().map(|each| {
        let matching = if each.regex { "regex" } else { "exact" };
        let query = [("action", &*each.action), ("resource", &each.resource), ("matching", matching)];
        let forbid = uri::with_query(&role_route(&desk, &["forbid"]), &query);
        let remove = Cell::action("Remove", &format!("{} {}", each.action, each.resource), forbid);
        let note = if each.regex { "Regular expression" } else { "" };
        [Cell::code(each.action), Cell::code(each.resource).noting(note), remove]
    });
    let permissions = Rows::new(&["Action", "Resource", "Actions"], permissions, "It permits nothing yet.");
    let permission = vec![
        Field::text("action", "Action").required(),
        Field::text("resource", "Resource").required().cues(&["the regex"]),
        Field::new(Control::Select, "matching", "Match")
            .options([("exact", "Exactly"), ("regex", "As a regex")]),
    ];

    let found = lists::users_holding(&desk, &role, &desk.paging("after")?).await?;
    let rows = found.items.iter().map(|user| [users::cell(user), take("user", &user.id, &user.username)]);
    let people =
        desk.paged(Rows::new(&["User", "Actions"], rows, "No user holds it in person."), "after", found.next);
    let user = Field::text("user", "User name or e-mail address").required().cues(&["no user"]);

    let found = lists::organizations_holding(&desk, &role, &desk.paging("after_organization")?).await?;
    let rows = found
        .items
        .iter()
        .map(|each| [organizations::cell(each), take("organization", &each.id, &each.name)]);
    let groups = Rows::new(&["Organization", "Actions"], rows, "No organization holds it.");
    let groups = desk.paged(groups, "after_organization", found.next);
    let organization =
        Field::text("organization", "Name of an organization").required().cues(&["no organization"]);

    let remove = Link::new("Remove role", role_route(&desk, &["remove"])).dangerous();
    Ok(Screen::new(&role.name, format!("A role in {}.", client.name()))
        .under(Link::new("Roles", route(&["clients", &client.id, "roles"])))
        .section("Permissions", [Block::Rows(permissions), form("permit", "Add permission", permission)])
        .section("Users", [Block::Rows(people), form("users", "Give to user", vec![user])])
        .section(
            "Organizations",
            [Block::Rows(groups), form("organizations", "Give to organization", vec![organization])],
        )
        .section("Manage", [Block::Actions(vec![(remove, "Everyone who holds it loses it.")])]))
}

async fn set_permitted(desk: &Desk, permission: &Permission, permitted: bool, notice: &str) -> Result<Done> {
    roles::set_permitted(desk, desk.segment("client"), desk.segment("role"), permission, permitted).await?;
    Ok(Done::new(role_route(desk, &[]), notice))
}

pub async fn permit(desk: Desk) -> Result<Done> {
    let permission =
        Permission::new(desk.typed("action"), desk.typed("resource"), desk.typed("matching") == "regex")?;
    set_permitted(&desk, &permission, true, "The permission has been added.").await
}

fn permission_asked(desk: &Desk) -> Result<Permission> {
    let regex = desk.asked("matching") == Some("regex");
    Permission::new(desk.query.require("action")?, desk.query.require("resource")?, regex)
}

async fn ask(desk: &Desk, title: String, consequence: String, button: &'static str) -> Result<Screen> {
    let back = Link::new(named(desk).await?.name, role_route(desk, &[]));
    Ok(Screen::question(title, back, consequence, Form::warning(desk.here(), button, [])))
}

pub async fn ask_forbid(desk: Desk) -> Result<Screen> {
    let Permission { action, resource, .. } = permission_asked(&desk)?;
    let consequence = format!("The role no longer permits {action} on {resource}.");
    ask(&desk, "Remove this permission?".into(), consequence, "Remove permission").await
}

pub async fn forbid(desk: Desk) -> Result<Done> {
    set_permitted(&desk, &permission_asked(&desk)?, false, "The permission has been removed.").await
}

async fn set_held(desk: &Desk, holder: Holder<'_>, held: bool) -> Result<Done> {
    roles::set_held(desk, desk.segment("client"), desk.segment("role"), holder, held).await?;
    Ok(Done::new(
        role_route(desk, &[]),
        if held { "The role has been given." } else { "The role has been taken away." },
    ))
}

pub async fn assign_user(desk: Desk) -> Result<Done> {
    set_held(&desk, Holder::User(desk.typed("user").trim()), true).await
}

pub async fn assign_organization(desk: Desk) -> Result<Done> {
    set_held(&desk, Holder::Organization(desk.typed("organization").trim()), true).await
}

fn holder_asked(desk: &Desk) -> Result<Holder<'_>> {
    match desk.query.get("organization") {
        Some(organization) => Ok(Holder::Organization(organization)),
        None => desk.query.require("user").map(Holder::User),
    }
}

pub async fn ask_unassign(desk: Desk) -> Result<Screen> {
    let name = match holder_asked(&desk)? {
        Holder::User(user) => crate::admin::users::find(&desk, user).await?.username,
        Holder::Organization(name) => crate::admin::organizations::find(&desk, name).await?.name,
    };
    let consequence =
        "Tokens that are issued from now on lack the role, unless the user holds it in another way too.";
    ask(&desk, format!("Take this role from {name}?"), consequence.into(), "Take away").await
}

pub async fn unassign(desk: Desk) -> Result<Done> {
    set_held(&desk, holder_asked(&desk)?, false).await
}

pub async fn ask_remove(desk: Desk) -> Result<Screen> {
    let consequence = "Everyone who holds it loses it, with its permissions. This cannot be undone.";
    ask(&desk, format!("Remove the role {}?", desk.segment("role")), consequence.into(), "Remove role").await
}

pub async fn remove(desk: Desk) -> Result<Done> {
    let client = desk.segment("client");
    roles::remove(&desk, client, desk.segment("role")).await?;
    Ok(Done::new(route(&["clients", client, "roles"]), "The role has been removed."))
}
