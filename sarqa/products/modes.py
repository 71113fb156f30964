"""The modes in which a radar tests itself or only listens. Their products are never judged."""

DIAGNOSTIC = "diagnostic"
RECEIVE_ONLY = "receive-only"

UNJUDGED_MODES = {
    DIAGNOSTIC: "in a diagnostic mode, which bypasses a part of the receiver",
    RECEIVE_ONLY: "in a receive-only mode, with the transmitter off",
}
"""Each description completes the phrase "It was taken"."""
