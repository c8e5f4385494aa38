"""numba's disk cache, made safe for processes that compile at the same time."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from numba.core.caching import FunctionCache


class LockedCache(FunctionCache):
    """numba writes a function's index and its code separately, so without a lock, two processes that save
    different signatures can leave one's index pointing at the other's code.
    """

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()  # slow the first time, so not under the lock
        with _locked(self.cache_path, exclusive=False):
            return super().load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """On a full disk the kernel is simply compiled again next time."""
        with _locked(self.cache_path, exclusive=True):
            try:
                super().save_overload(signature, compiled)
            except OSError:
                with suppress(OSError):
                    self.flush()


@contextmanager
def _locked(folder: str, *, exclusive: bool) -> Iterator[None]:
    """Lock `folder`, where the system can."""
    with ExitStack() as stack:
        with suppress(ImportError, OSError):
            import fcntl

            descriptor = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX if exclusive else fcntl.LOCK_SH)
        yield
