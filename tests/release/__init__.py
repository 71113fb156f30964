"""What a release gave, and the tests that hold later versions to it."""
