"""Phrases that the summaries of several kinds of alert share."""

from sarqa.health.alerts import Subject


def name_subject(subject: Subject) -> str:
    """Return the words that a summary begins with, such as "Radar n42, mode spot"."""
    if subject.mode:
        return f"Radar {subject.radar_id}, mode {subject.mode}"
    return f"Radar {subject.radar_id}"


def describe_duration(hours: float) -> str:
    if hours < 1 / 60:
        return "under a minute"
    if hours < 2:
        return f"about {60 * hours:.0f} min"
    return f"about {hours:.0f} h"
