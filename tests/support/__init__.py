"""Real servers, synthetic files and other things that several tests need."""
