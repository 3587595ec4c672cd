-- The operator has revoked the client's tokens up to this second, those without a grant included.
ALTER TABLE clients ADD COLUMN tokens_revoked_at BIGINT;
