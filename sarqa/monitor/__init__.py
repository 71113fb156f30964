"""What the service does with products: load from the store, call a rule, save the outcome.

This package serves the service and is not a public API.
"""
