"""What the C library does with the memory of arrays that are freed. Only glibc can be told."""

import ctypes
from contextlib import suppress

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def _keep_up_to(array_bytes: int, spare_bytes: int) -> None:
    with suppress(OSError, AttributeError, TypeError):
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, array_bytes)
        mallopt(_M_TRIM_THRESHOLD, spare_bytes)


def favour_speed() -> None:
    """Reuse the memory of large arrays. To take it anew from the system costs a fault a page."""
    _keep_up_to(32 << 20, 256 << 20)


def favour_memory() -> None:
    """Give large arrays back at once. The holes that they leave could otherwise double the peak."""
    _keep_up_to(4 << 20, 16 << 20)
