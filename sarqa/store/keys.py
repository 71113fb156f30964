"""API keys, and the console's sessions that stand for them. Only hashes are stored."""

import hashlib
import secrets
from dataclasses import dataclass, fields
from datetime import datetime, timedelta
from typing import Literal

from sqlalchemy import bindparam, delete, insert, select, update

from sarqa.store.database import Transaction, now
from sarqa.store.tables import api_keys, sessions

Role = Literal["ingest", "read", "admin"]


@dataclass(frozen=True, kw_only=True)
class ApiKey:
    key_id: str
    name: str
    role: Role
    created_at: datetime
    revoked_at: datetime | None


_ALL = select(*(api_keys.c[field.name] for field in fields(ApiKey)))
_LIVE = _ALL.where(api_keys.c.revoked_at.is_(None))
_BY_HASH = _LIVE.where(api_keys.c.hash == bindparam("hash"))
_ANY = select(api_keys.c.key_id).limit(1)


def create(tx: Transaction, name: str, role: Role) -> tuple[ApiKey, str]:
    """The key's record, and the key itself, which cannot be had again."""
    record = ApiKey(
        key_id=f"key_{secrets.token_hex(6)}",
        name=name,
        role=role,
        created_at=now(),
        revoked_at=None,
    )
    key = f"sarqa_{secrets.token_urlsafe(32)}"
    tx.execute(insert(api_keys), vars(record) | {"hash": digest(key)})
    return record, key


def revoke(tx: Transaction, key_id: str) -> None:
    live = api_keys.c.key_id == key_id, api_keys.c.revoked_at.is_(None)
    tx.execute(update(api_keys).where(*live).values(revoked_at=now()))


def every(tx: Transaction) -> list[ApiKey]:
    return [ApiKey(**row._mapping) for row in tx.execute(_ALL.order_by(api_keys.c.created_at))]


def find(tx: Transaction, key: str) -> ApiKey | None:
    """None if it is unknown or has been revoked."""
    row = tx.execute(_BY_HASH, {"hash": digest(key)}).first()
    return None if row is None else ApiKey(**row._mapping)


def open_session(tx: Transaction, key: ApiKey, lasting: timedelta) -> str:
    tx.execute(delete(sessions).where(sessions.c.expires_at < now()))
    token = secrets.token_urlsafe(32)
    row = {"hash": digest(token), "key_id": key.key_id, "expires_at": now() + lasting}
    tx.execute(insert(sessions), row)
    return token


def find_session(tx: Transaction, token: str) -> ApiKey | None:
    """None once it has expired, or its key has been revoked."""
    current = sessions.c.hash == digest(token), sessions.c.expires_at > now()
    row = tx.execute(_LIVE.join(sessions).where(*current)).first()
    return None if row is None else ApiKey(**row._mapping)


def close_session(tx: Transaction, token: str) -> None:
    tx.execute(delete(sessions).where(sessions.c.hash == digest(token)))


def ever_made(tx: Transaction) -> bool:
    """Revoked keys count, so that revoking the last one does not open the door."""
    return tx.scalar(_ANY) is not None


def digest(secret: str) -> str:
    """256 random bits need neither salt nor a slow hash."""
    return hashlib.sha256(secret.encode(errors="backslashreplace")).hexdigest()
