"""One database of each released format, and the tests that it opens whole."""
