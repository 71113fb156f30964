"""The warning that a disk is nearly full. On a full disk, no product and no alert can be stored."""

from collections.abc import Collection, Mapping

from sarqa.health.alerts import AlertChange, Fire, Resolve, Subject

_RECOVERY = 1.25
"""A warning ends at this multiple of the limit, so that it does not come and go with each file."""


def disk_changes(
    free_gb: Mapping[str, float | None], limit_gb: float, firing: Collection[str]
) -> list[AlertChange]:
    """`free_gb` has the free space of each watched disk, or None if that cannot be read.

    `firing` holds the names of the disks that have a warning.
    """
    changes: list[AlertChange] = []
    for disk, left_gb in free_gb.items():
        if disk in firing:
            if left_gb is not None and left_gb >= _RECOVERY * limit_gb:
                summary = f"The disk of {disk} has {left_gb:,.1f} GB free again."
                changes.append(Resolve(_subject(disk), summary))
        elif left_gb is None:
            summary = (
                f"The free space of {disk} cannot be read, so its disk may fill with no warning. "
                "Check that it is mounted."
            )
            changes.append(Fire(_subject(disk), summary))
        elif left_gb < limit_gb:
            summary = (
                f"The disk of {disk} has {left_gb:,.1f} GB free, which is under the limit of "
                f"{limit_gb:g} GB. On a full disk, no product is checked and no alert is sent. "
                "Check what fills it, the old backups, and the retention setting."
            )
            changes.append(Fire(_subject(disk), summary))
    unwatched = sorted(set(firing) - free_gb.keys())
    return changes + [
        Resolve(_subject(disk), f"The disk of {disk} is no longer watched.") for disk in unwatched
    ]


def _subject(disk: str) -> Subject:
    return Subject("disk_filling", None, component=disk)
