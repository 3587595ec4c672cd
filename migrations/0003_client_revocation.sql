-- When the operator last revoked all of the client's tokens. It ends those that have no grant of the client's.
ALTER TABLE clients ADD COLUMN tokens_revoked_at BIGINT;
