"""Turns the folders, files and manifests that a user names into requests to the service."""
