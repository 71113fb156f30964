"""Sending alerts to receivers: the sender, outbound HTTP, and a module for each format."""
