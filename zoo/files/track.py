"""One audio file, whatever its format, read in pieces."""

from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from sepzoo.specs.errors import InputError

Blocks = Generator[tuple[int, np.ndarray], None, None]
"""Consecutive float64 (sample, channel) blocks, each with the index of its first sample."""

BLOCK_SAMPLES = 1 << 15


@dataclass
class Track:
    """Random access on top of a decoder that may only be able to run forwards.

    `decode(start)` begins at or before `start`. What was last read is kept, so overlapping reads that move
    forwards decode each sample once.
    """

    path: Path
    sample_rate: int
    n_channels: int
    n_samples: int
    decode: Callable[[int], Blocks]
    can_seek: bool = True
    warnings: list[str] = field(default_factory=list)
    _decoder: Blocks | None = None
    _kept: list[tuple[int, np.ndarray]] = field(default_factory=list)

    def read_into(self, out: np.ndarray, start: int, columns: list[int], *, keep: bool = True) -> None:
        """Fill `out` (sample, column) from sample `start` on. Rows past the file's end are left alone."""
        stop = min(start + len(out), self.n_samples)
        if start >= stop:
            return
        if self._decoder is None or not self._reaches(start):
            self.close()
            self._decoder = self.decode(start)
        waiting, self._kept = self._kept, []
        done = start
        while done < stop:
            first, block = waiting.pop(0) if waiting else self._next_block(self._decoder)
            end = min(first + len(block), stop)
            if end > done:
                out[done - start : end - start] = block[done - first : end - first, columns]
                self._kept = [*(self._kept if keep else []), (first, block)]
                done = end
        self._kept += waiting

    def close(self) -> None:
        if self._decoder is not None:
            self._decoder.close()
        self._decoder, self._kept = None, []

    def _reaches(self, start: int) -> bool:
        if not self._kept or start < self._kept[0][0]:
            return False
        first, block = self._kept[-1]
        return not self.can_seek or start <= first + len(block)

    def _next_block(self, decoder: Blocks) -> tuple[int, np.ndarray]:
        if (block := next(decoder, None)) is None:
            raise InputError(f"{self.path} became shorter while it was read. Wait until it is complete.")
        return block


def count_samples(blocks: Blocks) -> int:
    return sum(len(block) for _, block in blocks)


def truncation_warning(path: Path, n_samples: int, sample_rate: int) -> str:
    seconds = n_samples / sample_rate
    return f"{path.name} is truncated or damaged. It was read as far as it goes: {seconds:.3f} s."
