"""The pause that an HTTP answer asks for."""

import time
from collections.abc import Mapping
from email.utils import mktime_tz, parsedate_tz


def retry_after_s(headers: Mapping[str, str]) -> float:
    """Read a Retry-After header, which holds seconds or a date. Return 0 if it is invalid."""
    retry_after = headers.get("retry-after", "")
    try:
        date = parsedate_tz(retry_after)
        if date:
            return max(mktime_tz(date) - time.time(), 0)
        return max(int(retry_after[:9]), 0)
    except (ValueError, OverflowError):
        return 0
