-- Second factors, and the links that are sent by mail.

-- The seed of an authenticator app, sealed. Codes up to used_step are spent.
-- Kept until removed, or with the user.
CREATE TABLE totp_seeds (
    user_id    TEXT NOT NULL REFERENCES users ON DELETE CASCADE,
    id         TEXT NOT NULL,
    sealed     TEXT NOT NULL,
    used_step  BIGINT NOT NULL,
    created_at BIGINT NOT NULL,
    PRIMARY KEY (user_id, id)
);

-- Kept until removed, or with the user.
CREATE TABLE passkeys (
    id         TEXT PRIMARY KEY,
    user_id    TEXT NOT NULL REFERENCES users ON DELETE CASCADE,
    name       TEXT NOT NULL,
    public_key TEXT NOT NULL,
    state      TEXT NOT NULL,
    transports BIGINT NOT NULL,
    created_at BIGINT NOT NULL,
    used_at    BIGINT
);
CREATE INDEX passkeys_by_user ON passkeys (user_id);

-- Kept until used or replaced, or until the user's last factor is removed.
CREATE TABLE recovery_codes (
    user_id TEXT NOT NULL REFERENCES users ON DELETE CASCADE,
    mac     TEXT NOT NULL,
    PRIMARY KEY (user_id, mac)
);

-- A link to register has no user yet. Kept until used or expires_at.
CREATE TABLE links (
    digest     TEXT PRIMARY KEY,
    kind       TEXT NOT NULL,
    user_id    TEXT REFERENCES users ON DELETE CASCADE,
    user_epoch BIGINT NOT NULL,
    email      TEXT,
    mailed     BOOLEAN NOT NULL,
    flow       TEXT,
    expires_at BIGINT NOT NULL
);
CREATE INDEX links_by_user ON links (user_id);
CREATE INDEX links_by_expiry ON links (expires_at);
