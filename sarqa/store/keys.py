"""API keys, and the console sessions that are opened with them. Only hashes are stored."""

import hashlib
import secrets
from dataclasses import dataclass, fields
from datetime import datetime, timedelta
from typing import Literal

from sqlalchemy import bindparam, delete, insert, select, update

from sarqa.store.clock import now
from sarqa.store.database import Transaction
from sarqa.store.tables import api_keys, sessions

Role = Literal["ingest", "read", "crew", "admin"]


@dataclass(frozen=True, kw_only=True)
class ApiKey:
    key_id: str
    name: str
    role: Role
    created_at: datetime
    revoked_at: datetime | None


_ALL_KEYS = select(*(api_keys.c[field.name] for field in fields(ApiKey)))
_UNREVOKED_KEYS = _ALL_KEYS.where(api_keys.c.revoked_at.is_(None))
_KEY_BY_HASH = _UNREVOKED_KEYS.where(api_keys.c.hash == bindparam("hash"))
_ANY_KEY = select(api_keys.c.key_id).limit(1)


def create(tx: Transaction, name: str, role: Role) -> tuple[ApiKey, str]:
    """Return the new key's record and the key itself. The key cannot be read again later."""
    record = ApiKey(
        key_id=f"key_{secrets.token_hex(6)}",
        name=name,
        role=role,
        created_at=now(),
        revoked_at=None,
    )
    key = f"sarqa_{secrets.token_urlsafe(32)}"
    tx.execute(insert(api_keys), vars(record) | {"hash": _hash_secret(key)})
    return record, key


def revoke(tx: Transaction, key_id: str) -> None:
    unrevoked = api_keys.c.key_id == key_id, api_keys.c.revoked_at.is_(None)
    tx.execute(update(api_keys).where(*unrevoked).values(revoked_at=now()))


def list_all(tx: Transaction) -> list[ApiKey]:
    return [ApiKey(**row._mapping) for row in tx.execute(_ALL_KEYS.order_by(api_keys.c.created_at))]


def find(tx: Transaction, key: str) -> ApiKey | None:
    """Return a key's record, or None if the key is unknown or revoked."""
    row = tx.execute(_KEY_BY_HASH, {"hash": _hash_secret(key)}).first()
    return None if row is None else ApiKey(**row._mapping)


def open_session(tx: Transaction, key: ApiKey, lifetime: timedelta) -> str:
    tx.execute(delete(sessions).where(sessions.c.expires_at < now()))
    token = secrets.token_urlsafe(32)
    row = {"hash": _hash_secret(token), "key_id": key.key_id, "expires_at": now() + lifetime}
    tx.execute(insert(sessions), row)
    return token


def find_session(tx: Transaction, token: str) -> ApiKey | None:
    """Return the session's key, or None if the session has expired or the key is revoked."""
    unexpired = sessions.c.hash == _hash_secret(token), sessions.c.expires_at > now()
    row = tx.execute(_UNREVOKED_KEYS.join(sessions).where(*unexpired)).first()
    return None if row is None else ApiKey(**row._mapping)


def close_session(tx: Transaction, token: str) -> None:
    tx.execute(delete(sessions).where(sessions.c.hash == _hash_secret(token)))


def ever_made(tx: Transaction) -> bool:
    """Return whether any key was ever created.

    Revoked keys count, so that revoking the last key does not turn authentication off.
    """
    return tx.scalar(_ANY_KEY) is not None


def _hash_secret(secret: str) -> str:
    """Hash a key or a token. It has 256 random bits, so it needs no salt and no slow hash."""
    return hashlib.sha256(secret.encode(errors="backslashreplace")).hexdigest()
