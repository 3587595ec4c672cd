-- One text for Postgres and SQLite. Times are seconds since the epoch; JSON is kept as text.

-- Kept for good: the root secret, sealed under the master key.
CREATE TABLE secrets (
    name   TEXT PRIMARY KEY,
    sealed TEXT NOT NULL
);

-- Kept until 30 days after its successor took over.
CREATE TABLE keys (
    kid          TEXT PRIMARY KEY,
    kind         TEXT NOT NULL,
    sealed       TEXT NOT NULL,
    created_at   BIGINT NOT NULL,
    active_from  BIGINT NOT NULL,
    active_until BIGINT NOT NULL
);

-- Kept until removed.
CREATE TABLE users (
    id             TEXT PRIMARY KEY,
    username       TEXT NOT NULL,
    username_key   TEXT NOT NULL,
    email          TEXT,
    email_verified BOOLEAN NOT NULL,
    password_hash  TEXT,
    claims         TEXT NOT NULL,
    standing       TEXT NOT NULL,
    disabled       BOOLEAN NOT NULL,
    epoch          BIGINT NOT NULL,
    created_at     BIGINT NOT NULL,
    updated_at     BIGINT NOT NULL
);
CREATE INDEX users_by_name ON users (username_key);

-- Names and e-mail addresses share one space, so that what is typed at sign-in means one user.
-- Kept with the user.
CREATE TABLE logins (
    login   TEXT PRIMARY KEY,
    user_id TEXT NOT NULL REFERENCES users ON DELETE CASCADE
);
CREATE INDEX logins_by_user ON logins (user_id);

-- Kept until removed; one that registered itself and was never used, until expires_at.
CREATE TABLE clients (
    id                        TEXT PRIMARY KEY,
    settings                  TEXT NOT NULL,
    origin                    TEXT NOT NULL,
    owner_id                  TEXT REFERENCES users ON DELETE SET NULL,
    secret_hash               TEXT,
    previous_secret_hash      TEXT,
    previous_secret_until     BIGINT,
    sealed_jwt_secret         TEXT,
    registration_token_digest TEXT,
    created_at                BIGINT NOT NULL,
    expires_at                BIGINT NOT NULL
);
CREATE INDEX clients_by_owner ON clients (owner_id, id);
CREATE INDEX clients_by_expiry ON clients (expires_at);

-- The words that the consent page uses for a scope. Kept until removed.
CREATE TABLE scopes (
    name        TEXT PRIMARY KEY,
    description TEXT NOT NULL
);

-- Kept until sign-out or expires_at.
CREATE TABLE sessions (
    id             TEXT PRIMARY KEY,
    cookie_digest  TEXT NOT NULL UNIQUE,
    user_id        TEXT NOT NULL REFERENCES users ON DELETE CASCADE,
    user_epoch     BIGINT NOT NULL,
    authentication TEXT NOT NULL,
    user_agent     TEXT NOT NULL,
    address        TEXT NOT NULL,
    created_at     BIGINT NOT NULL,
    expires_at     BIGINT NOT NULL
);
CREATE INDEX sessions_by_user ON sessions (user_id);
CREATE INDEX sessions_by_expiry ON sessions (expires_at);

-- The clients to tell when a session ends. Kept with the session.
CREATE TABLE session_clients (
    session_id TEXT NOT NULL REFERENCES sessions ON DELETE CASCADE,
    client_id  TEXT NOT NULL REFERENCES clients ON DELETE CASCADE,
    PRIMARY KEY (session_id, client_id)
);
CREATE INDEX session_clients_by_client ON session_clients (client_id);

-- One row a scope; the empty scope records consent to the client as such. Kept until withdrawn.
CREATE TABLE consents (
    user_id    TEXT NOT NULL REFERENCES users ON DELETE CASCADE,
    client_id  TEXT NOT NULL REFERENCES clients ON DELETE CASCADE,
    scope      TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    PRIMARY KEY (user_id, client_id, scope)
);
CREATE INDEX consents_by_client ON consents (client_id);

-- One row a grant, however often it is refreshed. Kept until its last token has expired, or for a
-- day after it was revoked. It may outlive its session, so session_id is no foreign key.
CREATE TABLE grants (
    id                 TEXT PRIMARY KEY,
    client_id          TEXT NOT NULL REFERENCES clients ON DELETE CASCADE,
    user_id            TEXT REFERENCES users ON DELETE CASCADE,
    user_epoch         BIGINT NOT NULL,
    session_id         TEXT,
    scope              TEXT NOT NULL,
    offline            BOOLEAN NOT NULL,
    terms              TEXT NOT NULL,
    code               TEXT,
    generation         BIGINT NOT NULL,
    rotated_at         BIGINT NOT NULL,
    refresh_expires_at BIGINT NOT NULL,
    revoked            TEXT,
    created_at         BIGINT NOT NULL,
    expires_at         BIGINT NOT NULL
);
CREATE INDEX grants_by_user ON grants (user_id, client_id);
CREATE INDEX grants_by_client ON grants (client_id);
CREATE INDEX grants_by_expiry ON grants (expires_at);

-- Every access token that is not an RFC 9068 JWT. Kept until revoked or expires_at.
CREATE TABLE access_tokens (
    digest     TEXT PRIMARY KEY,
    id         TEXT NOT NULL UNIQUE,
    grant_id   TEXT NOT NULL REFERENCES grants ON DELETE CASCADE,
    claims     TEXT NOT NULL,
    expires_at BIGINT NOT NULL
);
CREATE INDEX access_tokens_by_grant ON access_tokens (grant_id);
CREATE INDEX access_tokens_by_expiry ON access_tokens (expires_at, id);

-- The ids of revoked JWT access tokens and of used assertions and proofs. Kept until the JWT expires.
CREATE TABLE spent_ids (
    id         TEXT PRIMARY KEY,
    expires_at BIGINT NOT NULL
);
CREATE INDEX spent_ids_by_expiry ON spent_ids (expires_at);

-- Kept until used, or for an hour.
CREATE TABLE pushed_requests (
    digest     TEXT PRIMARY KEY,
    request    TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    expires_at BIGINT NOT NULL
);
CREATE INDEX pushed_requests_by_expiry ON pushed_requests (expires_at);

-- Kept for an hour.
CREATE TABLE device_requests (
    digest        TEXT PRIMARY KEY,
    user_code_mac TEXT NOT NULL UNIQUE,
    client_id     TEXT NOT NULL,
    scope         TEXT NOT NULL,
    terms         TEXT NOT NULL,
    decided       BOOLEAN NOT NULL,
    grant_id      TEXT,
    polled_at     BIGINT NOT NULL,
    created_at    BIGINT NOT NULL,
    expires_at    BIGINT NOT NULL
);
CREATE INDEX device_requests_by_expiry ON device_requests (expires_at);

-- Counted attempts. Kept for at most a day after the last one.
CREATE TABLE throttles (
    name          TEXT PRIMARY KEY,
    attempts      BIGINT NOT NULL,
    blocked_until BIGINT NOT NULL,
    expires_at    BIGINT NOT NULL
);
CREATE INDEX throttles_by_expiry ON throttles (expires_at);

-- Messages to other servers, sealed. Kept until delivered or expires_at.
CREATE TABLE outbox (
    id         TEXT PRIMARY KEY,
    sealed     TEXT NOT NULL,
    attempts   BIGINT NOT NULL,
    due_at     BIGINT NOT NULL,
    expires_at BIGINT NOT NULL
);
CREATE INDEX outbox_by_due ON outbox (due_at);
CREATE INDEX outbox_by_expiry ON outbox (expires_at);

-- Organizations, roles and permissions are kept until removed.
CREATE TABLE organizations (
    id          TEXT PRIMARY KEY,
    name        TEXT NOT NULL,
    name_key    TEXT NOT NULL UNIQUE,
    description TEXT,
    website     TEXT
);

CREATE TABLE members (
    organization_id TEXT NOT NULL REFERENCES organizations ON DELETE CASCADE,
    user_id         TEXT NOT NULL REFERENCES users ON DELETE CASCADE,
    is_owner        BOOLEAN NOT NULL,
    PRIMARY KEY (organization_id, user_id)
);
CREATE INDEX members_by_user ON members (user_id);

CREATE TABLE roles (
    id        TEXT PRIMARY KEY,
    client_id TEXT NOT NULL REFERENCES clients ON DELETE CASCADE,
    name      TEXT NOT NULL,
    UNIQUE (client_id, name)
);

CREATE TABLE permissions (
    role_id  TEXT NOT NULL REFERENCES roles ON DELETE CASCADE,
    action   TEXT NOT NULL,
    resource TEXT NOT NULL,
    is_regex BOOLEAN NOT NULL,
    PRIMARY KEY (role_id, action, resource, is_regex)
);

CREATE TABLE user_roles (
    user_id TEXT NOT NULL REFERENCES users ON DELETE CASCADE,
    role_id TEXT NOT NULL REFERENCES roles ON DELETE CASCADE,
    PRIMARY KEY (user_id, role_id)
);
CREATE INDEX user_roles_by_role ON user_roles (role_id, user_id);

CREATE TABLE organization_roles (
    organization_id TEXT NOT NULL REFERENCES organizations ON DELETE CASCADE,
    role_id         TEXT NOT NULL REFERENCES roles ON DELETE CASCADE,
    PRIMARY KEY (organization_id, role_id)
);
CREATE INDEX organization_roles_by_role ON organization_roles (role_id);

-- Kept for the audit retention setting.
CREATE TABLE audit_events (
    id        TEXT PRIMARY KEY,
    at        BIGINT NOT NULL,
    actor     TEXT NOT NULL,
    action    TEXT NOT NULL,
    target    TEXT NOT NULL,
    detail    TEXT NOT NULL,
    address   TEXT NOT NULL,
    reference TEXT NOT NULL
);
CREATE INDEX audit_events_by_time ON audit_events (at);

-- Why requests were refused. Capped in number and age by settings.
CREATE TABLE refusals (
    reference TEXT PRIMARY KEY,
    position  TEXT NOT NULL UNIQUE,
    record    TEXT NOT NULL
);
