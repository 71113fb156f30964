"""Tables and queries: the only place with SQL. It serves the service and is not a public API.

Each module's functions take a `Transaction` and never commit.
"""

from sarqa.store.database import OUTAGES, Database, DatabaseError, Transaction, describe
from sarqa.store.migrate import SchemaError, migrate

__all__ = [
    "OUTAGES",
    "Database",
    "DatabaseError",
    "SchemaError",
    "Transaction",
    "describe",
    "migrate",
]
