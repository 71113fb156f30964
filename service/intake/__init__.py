"""From what a user points at, to the requests that the service takes."""
