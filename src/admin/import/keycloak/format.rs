//! The parts of Keycloak's realm export that the import reads. It may be one realm, a list of
//! realms, or a folder in which a realm's users are in files of their own.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::Value;

use crate::domain::refusal::{Refusal, Result};

/// What an export from the admin console has in place of a secret.
pub const MASKED: &str = "**********";

/// Keycloak's attributes: a list of texts under each name, or in older files one text.
#[derive(Default, Deserialize)]
pub struct Attributes(pub BTreeMap<String, Value>);

impl Attributes {
    pub fn get(&self, name: &str) -> Option<&str> {
        let value = self.0.get(name)?;
        match value.get(0).unwrap_or(value) {
            Value::Bool(flag) => Some(if *flag { "true" } else { "false" }),
            other => other.as_str().map(str::trim).filter(|text| !text.is_empty()),
        }
    }

    pub fn is(&self, name: &str, value: &str) -> bool {
        self.get(name).is_some_and(|own| own.eq_ignore_ascii_case(value))
    }
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase", expecting = "a realm")]
pub struct Realm {
    pub realm: String,
    pub users: Vec<User>,
    pub federated_users: Vec<Named>,
    pub clients: Vec<Client>,
    pub client_scopes: Vec<ClientScope>,
    pub default_default_client_scopes: Vec<String>,
    pub default_optional_client_scopes: Vec<String>,
    pub roles: Roles,
    pub scope_mappings: Vec<ScopeMapping>,
    /// By the client whose roles they name.
    pub client_scope_mappings: BTreeMap<String, Vec<ScopeMapping>>,
    pub groups: Vec<Group>,
    pub default_groups: Vec<String>,
    pub organizations: Vec<Named>,
    pub identity_providers: Vec<Named>,
    /// By the name of the interface that they provide.
    pub components: BTreeMap<String, Vec<Component>>,
    pub access_token_lifespan: Option<i64>,
    pub default_signature_algorithm: Option<String>,
    pub browser_flow: Option<String>,
    pub password_policy: Option<String>,
    pub login_theme: Option<String>,
    pub smtp_server: Attributes,
}

/// Something of which only the name is reported.
#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Named {
    name: Option<String>,
    alias: Option<String>,
    username: Option<String>,
    id: Option<String>,
}

impl Named {
    pub fn name(&self) -> &str {
        [&self.name, &self.alias, &self.username, &self.id]
            .into_iter()
            .find_map(Option::as_deref)
            .unwrap_or_default()
    }
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase", expecting = "a user")]
pub struct User {
    pub id: Option<String>,
    pub username: String,
    pub email: Option<String>,
    pub email_verified: bool,
    pub first_name: Option<String>,
    pub last_name: Option<String>,
    pub enabled: bool,
    /// In milliseconds.
    pub created_timestamp: Option<i64>,
    pub attributes: Attributes,
    pub credentials: Vec<Credential>,
    pub required_actions: Vec<String>,
    pub realm_roles: Vec<String>,
    pub client_roles: BTreeMap<String, Vec<String>>,
    /// As paths.
    pub groups: Vec<String>,
    pub service_account_client_id: Option<String>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase", expecting = "a credential")]
pub struct Credential {
    #[serde(rename = "type")]
    pub kind: String,
    /// JSON in a string.
    pub secret_data: Option<String>,
    /// JSON in a string.
    pub credential_data: Option<String>,
    /// The password itself, in a realm file that someone wrote.
    pub value: Option<String>,
    pub temporary: bool,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase", expecting = "a client")]
pub struct Client {
    pub client_id: String,
    pub name: Option<String>,
    pub protocol: Option<String>,
    pub enabled: Option<bool>,
    pub public_client: bool,
    pub bearer_only: bool,
    pub client_authenticator_type: Option<String>,
    pub secret: Option<String>,
    pub root_url: Option<String>,
    pub redirect_uris: Vec<String>,
    pub standard_flow_enabled: Option<bool>,
    pub implicit_flow_enabled: bool,
    pub direct_access_grants_enabled: bool,
    pub service_accounts_enabled: bool,
    pub authorization_services_enabled: bool,
    pub consent_required: bool,
    pub frontchannel_logout: bool,
    pub full_scope_allowed: Option<bool>,
    pub default_client_scopes: Option<Vec<String>>,
    pub optional_client_scopes: Option<Vec<String>>,
    pub protocol_mappers: Vec<Mapper>,
    pub authentication_flow_binding_overrides: Attributes,
    pub attributes: Attributes,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct ClientScope {
    pub protocol: Option<String>,
    pub name: String,
    pub attributes: Attributes,
    pub protocol_mappers: Vec<Mapper>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Mapper {
    pub name: String,
    pub protocol_mapper: String,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Roles {
    pub realm: Vec<Role>,
    pub client: BTreeMap<String, Vec<Role>>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Role {
    pub name: String,
    pub composites: Composites,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Composites {
    pub realm: Vec<String>,
    pub client: BTreeMap<String, Vec<String>>,
}

/// The roles that a client without full scope may see, by itself or through a client scope.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct ScopeMapping {
    pub client: Option<String>,
    pub client_scope: Option<String>,
    pub roles: Vec<String>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Group {
    pub id: Option<String>,
    pub name: String,
    pub path: Option<String>,
    pub description: Option<String>,
    pub realm_roles: Vec<String>,
    pub client_roles: BTreeMap<String, Vec<String>>,
    pub sub_groups: Vec<Group>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Component {
    pub name: String,
    pub provider_id: String,
    pub config: Attributes,
}

/// The realms of one or more files, by name.
#[derive(Default)]
pub struct Export(BTreeMap<String, Realm>);

impl Export {
    pub fn add(&mut self, content: &str) -> Result<()> {
        let realms = match content.trim_start().starts_with('[') {
            true => serde_json::from_str(content),
            false => serde_json::from_str(content).map(|realm: Realm| vec![realm]),
        };
        let not_one = |why: String| Refusal::invalid(format!("It is not a Keycloak realm export: {why}."));
        for mut realm in realms.map_err(|error| not_one(error.to_string()))? {
            if realm.realm.is_empty() {
                return Err(not_one("it has no member `realm`".into()));
            }
            if let Some(mut other) = self.0.remove(&realm.realm) {
                if realm.has_only_users() {
                    std::mem::swap(&mut realm, &mut other);
                }
                if !other.has_only_users() {
                    return Err(Refusal::invalid(format!(
                        "The export has the realm `{}` twice.",
                        realm.realm
                    )));
                }
                realm.users.append(&mut other.users);
                realm.federated_users.append(&mut other.federated_users);
            }
            self.0.insert(realm.realm.clone(), realm);
        }
        Ok(())
    }

    /// The realm of that name, or else the only one besides Keycloak's own.
    pub(super) fn choose(mut self, name: Option<&str>) -> Result<Realm> {
        let names = self.0.keys().map(String::as_str).collect::<Vec<_>>().join(", ");
        if name.is_none() && self.0.len() > 1 {
            self.0.remove("master");
        }
        let chosen = match name {
            _ if self.0.is_empty() => return Err(Refusal::invalid("There is no realm in it.")),
            Some(name) => self.0.remove(name),
            None if self.0.len() == 1 => self.0.into_values().next(),
            None => None,
        };
        chosen.ok_or_else(|| {
            Refusal::invalid(format!("The export has the realms: {names}. Name one of them with --realm."))
        })
    }
}

impl Realm {
    fn has_only_users(&self) -> bool {
        self.clients.is_empty()
            && self.groups.is_empty()
            && self.roles.realm.is_empty()
            && self.components.is_empty()
    }

    pub fn components_of(&self, interface: &str) -> &[Component] {
        self.components.get(interface).map(Vec::as_slice).unwrap_or_default()
    }

    /// Keycloak gives a scope that has roles only to the users who hold one of them.
    pub fn needs_a_role(&self, scope: &str) -> bool {
        let mut mappings = self.scope_mappings.iter().chain(self.client_scope_mappings.values().flatten());
        mappings.any(|mapping| mapping.client_scope.as_deref() == Some(scope) && !mapping.roles.is_empty())
    }

    /// The names of a client's scopes, default and optional.
    pub fn scopes_of<'a>(&'a self, client: &'a Client) -> impl Iterator<Item = &'a str> {
        let default = client.default_client_scopes.as_ref().unwrap_or(&self.default_default_client_scopes);
        let optional = client.optional_client_scopes.as_ref().unwrap_or(&self.default_optional_client_scopes);
        default.iter().chain(optional).map(String::as_str)
    }
}
