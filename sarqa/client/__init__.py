"""A typed client for sarqa's service, with retries and paging. It imports no numerical library."""

from sarqa.client._client import Client
from sarqa.client._connection import Patience, ServiceError
from sarqa.client._feed import Feed
from sarqa.client.results import Alert, BatchItem, Health, Product, Reflight

__all__ = [
    "Alert",
    "BatchItem",
    "Client",
    "Feed",
    "Health",
    "Patience",
    "Product",
    "Reflight",
    "ServiceError",
]
