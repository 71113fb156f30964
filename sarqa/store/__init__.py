"""Tables and queries: the only place with SQL. It serves the service and is not a public API.

Each module's functions take a `Transaction` and never commit.
"""

from sarqa.store.database import OUTAGE_ERRORS, Database, DatabaseError, Transaction, describe_error
from sarqa.store.migrate import SCHEMA, SchemaError, migrate

__all__ = [
    "OUTAGE_ERRORS",
    "SCHEMA",
    "Database",
    "DatabaseError",
    "SchemaError",
    "Transaction",
    "describe_error",
    "migrate",
]
