//! The list of clients, a client's overview, and what is done to it as a whole.

use super::connect;
use super::desk::{Desk, Done, route};
use super::form::{Control, Field, Form};
use super::screen::{Block, Cell, Link, Rows, Screen};
use crate::admin::access::clients::{self, Rotation, Saved};
use crate::admin::access::lists;
use crate::admin::tokens;
use crate::domain::client::{AccessTokenFormat, AuthMethod, Client, GrantType, Origin};
use crate::domain::refusal::{Refusal, Result};
use crate::domain::time::{DAY, HOUR};
use crate::domain::uri;

pub const TOKEN_TYPES: [(AccessTokenFormat, &str); 3] = [
    (AccessTokenFormat::Jwt, "JWT"),
    (AccessTokenFormat::Opaque, "Opaque"),
    (AccessTokenFormat::JwtMilliseconds, "JWT with times in milliseconds"),
];

pub const AUTHENTICATIONS: [(AuthMethod, &str); 4] = [
    (AuthMethod::ClientSecretBasic, "Secret, in a Basic header"),
    (AuthMethod::ClientSecretPost, "Secret, in the body"),
    (AuthMethod::PrivateKeyJwt, "Private key"),
    (AuthMethod::None, "None: a public client"),
];

fn label<T: PartialEq>(labels: &[(T, &'static str)], value: &T) -> Cell {
    Cell::optional(labels.iter().find(|(own, _)| own == value).map(|(_, label)| *label))
}

pub async fn named(desk: &Desk) -> Result<Client> {
    clients::find(desk, desk.segment("client")).await
}

pub fn link_to(client: &Client) -> Link {
    Link::new(client.name(), route(&["clients", &client.id]))
}

pub fn link_to_all(desk: &Desk) -> Link {
    Link::new(if desk.is_admin() { "Clients" } else { "Your clients" }, route(&["clients"]))
}

/// The frame of a client's pages. `tab` is the last segment of the current one.
pub fn frame(desk: &Desk, client: &Client, tab: &str) -> Screen {
    let mut tabs = vec![Link::new("Overview", link_to(client).route).current(tab.is_empty())];
    let others = [("Settings", "settings", true), ("Roles", "roles", desk.is_admin())];
    for (label, segment, _) in others.into_iter().filter(|(_, _, shown)| *shown) {
        tabs.push(Link::new(label, route(&["clients", &client.id, segment])).current(tab == segment));
    }
    Screen { tabs, ..Screen::new(client.name(), "").under(link_to_all(desk)) }
}

/// Tells a partner why part of a client is out of their hands.
pub fn lock_warning(desk: &Desk, client: &Client) -> Option<Block> {
    let powers = clients::locked_by(desk, client);
    (!powers.is_empty()).then(|| {
        Block::Warning(format!(
            "This client has more than a partner can give it: {}. So only the operator can change its secret, its keys and its redirect URIs.",
            powers.join(", ")
        ))
    })
}

pub fn saved(text: &str, (client, secrets): Saved) -> Done {
    Done::new(link_to(&client).route, text)
        .showing("client_secret", "Client secret", secrets.client_secret)
        .showing("jwt_secret", "JWT secret", secrets.jwt_secret)
}

pub async fn list(desk: Desk) -> Result<Screen> {
    let search = desk.asked("search");
    let found = lists::clients(&desk, search.unwrap_or_default(), &desk.paging("after")?).await?;
    let rows = found.items.iter().map(|client| {
        let id = client.settings.client_name.as_ref().map(|_| client.id.clone());
        [
            Cell::text(client.name()).to(link_to(client).route).noting(id.unwrap_or_default()),
            label(&AUTHENTICATIONS, &client.settings.token_endpoint_auth_method),
            label(&TOKEN_TYPES, &client.settings.access_token_format),
            Cell::text(maker(&desk, client)).styled("badge"),
        ]
    });
    let if_empty =
        if search.is_some() { "No client's id starts with that." } else { "There are no clients yet." };
    let rows = Rows::new(&["Client", "Authentication", "Token type", "Made by"], rows, if_empty);
    let rows = Block::Rows(desk.paged(rows, "after", found.next));
    let screen = if desk.is_admin() {
        let search = Field::new(Control::Input("search"), "search", "Id starts with").holding(search);
        Screen::new("Clients", "The apps that may ask for tokens.")
            .section("", [Block::filter(route(&["clients"]), "Search", [search]), rows])
    } else {
        let bounds = &desk.settings.partners;
        let allowed = Block::facts([
            ("Clients", Cell::text(format!("Up to {}", bounds.partner_client_limit))),
            ("Grants", Cell::lines(&bounds.partner_grants)),
            ("Scopes", Cell::code(bounds.scope())),
            ("Profile", Cell::lines(bounds.partner_profile)),
        ]);
        Screen::new("Your clients", "Register each app that signs users in here, and get its credentials.")
            .section("", [rows])
            .section("What the operator allows", [allowed])
    };
    Ok(screen.offering("Add a client", route(&["new", "client"])))
}

fn maker(desk: &Desk, client: &Client) -> &'static str {
    match client.origin {
        Origin::Operator => "Operator",
        Origin::Partner if desk.is_admin() => "Partner",
        Origin::Partner => "You",
        Origin::Registered | Origin::Document => "Itself",
    }
}

pub async fn show(desk: Desk) -> Result<Screen> {
    let client = named(&desk).await?;
    let settings = &client.settings;
    let owner = match client.owner_id.as_ref().filter(|_| desk.is_admin()) {
        Some(id) => desk.db.user(id).await?,
        None => None,
    };
    let old_secret = client.previous_secret.as_ref().filter(|(_, until)| *until > desk.now);
    let lifetime = settings.access_token_ttl.unwrap_or(desk.settings.tokens.access_token_ttl);
    let facts = Block::facts([
        ("Client id", Cell::code(&client.id)),
        ("Authentication", label(&AUTHENTICATIONS, &settings.token_endpoint_auth_method)),
        ("Old secret works until", old_secret.map(|(_, until)| Cell::time(*until)).unwrap_or_default()),
        (
            "Token type",
            label(&TOKEN_TYPES, &settings.access_token_format)
                .noting(format!("Valid for {lifetime} seconds")),
        ),
        ("Grants", Cell::lines(&settings.grant_types)),
        ("Scopes", Cell::code(settings.scope.clone())),
        ("Redirect URIs", Cell::lines(&settings.redirect_uris)),
        ("Profile", Cell::lines(settings.profile)),
        (
            "Partner",
            owner.map(|user| Cell::text(user.username).to(route(&["users", &user.id]))).unwrap_or_default(),
        ),
        ("Added", Cell::time(client.created_at)),
    ]);
    let redirects = client.may_use(GrantType::AuthorizationCode) || client.may_use(GrantType::Implicit);
    let unreachable = (redirects && settings.redirect_uris.is_empty()).then(|| {
        Block::Warning("No user can sign in to this client until its settings have a redirect URI.".into())
    });
    let warnings = lock_warning(&desk, &client).into_iter().chain(unreachable);
    Ok(frame(&desk, &client, "")
        .section("Summary", warnings.chain([facts]))
        .section("Connect your app", connect::blocks(&desk, &client))
        .section("Manage", [actions(&desk, &client)]))
}

fn actions(desk: &Desk, client: &Client) -> Block {
    let to = |label: &str, segment: &str| Link::new(label, route(&["clients", &client.id, segment]));
    let events = uri::with_query(&route(&["audit"]), &[("target", &client.id)]);
    let free = clients::locked_by(desk, client).is_empty();
    let all = [
        (
            free && client.settings.uses_secret(),
            to("Replace secret", "secret"),
            "If the secret is lost, or has leaked.",
        ),
        (
            free && client.settings.shared_secret_jwt,
            to("Replace JWT secret", "jwt-secret"),
            "It signs the tokens of the scope jwt.",
        ),
        (
            desk.is_admin(),
            Link::new("Show events", events),
            "What has been done to this client, and by whom.",
        ),
        (
            desk.is_admin(),
            to("Revoke grants", "revoke").dangerous(),
            "Every user has to sign in to the app again.",
        ),
        (true, to("Remove client", "remove").dangerous(), "With its tokens, consents and roles."),
    ];
    Block::Actions(all.into_iter().filter(|(shown, ..)| *shown).map(|(_, link, text)| (link, text)).collect())
}

pub async fn ask_rotate(desk: Desk) -> Result<Screen> {
    let client = named(&desk).await?;
    let overlaps = [(0, "At once"), (HOUR, "In an hour"), (DAY, "In a day"), (7 * DAY, "In a week")];
    let keep_old = Field::new(Control::Select, "keep_old", "The old secret stops working").options(overlaps);
    Ok(Screen::question(
        format!("Replace the secret of {}?", client.name()),
        link_to(&client),
        "The new secret is shown once. Unless the old one has leaked, keep it working until the app has the new one.",
        Form::warning(desk.here(), "Replace secret", [keep_old]),
    ))
}

pub async fn rotate(desk: Desk) -> Result<Done> {
    let keep_old = desk.fields.get("keep_old").map_or(Ok(0), str::parse);
    let keep_old = keep_old.map_err(|_| Refusal::invalid("`keep_old` must be a whole number of seconds."))?;
    let rotation = Rotation::ClientSecret { chosen: None, keep_old };
    Ok(saved(
        "The secret has been replaced.",
        clients::rotate(&desk, desk.segment("client"), rotation).await?,
    ))
}

pub async fn ask_rotate_jwt(desk: Desk) -> Result<Screen> {
    let client = named(&desk).await?;
    Ok(Screen::question(
        format!("Replace the JWT secret of {}?", client.name()),
        link_to(&client),
        "New tokens of the scope `jwt` are signed with the new secret at once, so give it to every service that verifies them. It is shown once.",
        Form::warning(desk.here(), "Replace JWT secret", []),
    ))
}

pub async fn rotate_jwt(desk: Desk) -> Result<Done> {
    let rotated = clients::rotate(&desk, desk.segment("client"), Rotation::JwtSecret).await?;
    Ok(saved("The JWT secret has been replaced.", rotated))
}

pub async fn ask_revoke(desk: Desk) -> Result<Screen> {
    let client = named(&desk).await?;
    Ok(Screen::question(
        format!("Revoke every grant of {}?", client.name()),
        link_to(&client),
        "Its own tokens and those of all its users stop working, permanent ones too. The client stays, and users can sign in to it again.",
        Form::warning(desk.here(), "Revoke grants", []),
    ))
}

pub async fn revoke(desk: Desk) -> Result<Done> {
    let id = desk.segment("client");
    let count = tokens::revoke_grants(&desk, Some(id), None).await?;
    Ok(Done::new(route(&["clients", id]), format!("Grants revoked: {count}.")))
}

pub async fn ask_remove(desk: Desk) -> Result<Screen> {
    let client = named(&desk).await?;
    Ok(Screen::question(
        format!("Remove {}?", client.name()),
        link_to(&client),
        "Nobody can sign in to the app any more. Its tokens, its users' consents and its roles go with it. This cannot be undone.",
        Form::warning(desk.here(), "Remove client", []),
    ))
}

pub async fn remove(desk: Desk) -> Result<Done> {
    clients::remove(&desk, desk.segment("client")).await?;
    Ok(Done::new(route(&["clients"]), "The client has been removed."))
}
