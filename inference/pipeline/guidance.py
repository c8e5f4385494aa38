"""A whole recording's turns, stated or found, and the excerpts that show each source."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sepzoo.inference.core.arrays import Array
from sepzoo.inference.core.turns import Turns
from sepzoo.inference.diarisation.frames import Frames
from sepzoo.inference.diarisation.meeting import find_meeting
from sepzoo.inference.pipeline.channels.recording import Recording
from sepzoo.inference.pipeline.conditioning import offset_of
from sepzoo.inference.pipeline.counting import Count
from sepzoo.inference.pipeline.subspace import spread_over
from sepzoo.inference.pipeline.survey import Survey, digital_silence

_HOP_S = 0.05
_MOST_CHANNELS = 8
_SUREST = 0.99


@dataclass(frozen=True, eq=False)
class Guidance:
    """The `turns` of a whole recording, in its own time.

    `lead` (source, frame) is how far each source stands out from the others, in frames `hop_s` apart. Turns
    that were found come with a `count`.
    """

    turns: Turns
    lead: Array
    hop_s: float
    count: Count | None = None

    @classmethod
    def stated(cls, turns: Turns, seconds: float) -> Self:
        sounding = turns.sounding(np.arange(0, seconds, _HOP_S))
        return cls(turns, sounding / np.maximum(sounding.sum(axis=0), 1) ** 2, _HOP_S)

    @classmethod
    def found(
        cls, recording: Recording, samples: Array, survey: Survey, n_sources: int | None
    ) -> Self | None:
        """None, unless the recording is a meeting. `samples` stand for it, and were surveyed."""
        if len(survey.kept) < 2:
            return None
        channels = np.take(survey.kept, spread_over(len(survey.kept), _MOST_CHANNELS))
        offset, gains = offset_of(samples)[channels], survey.gains[channels]
        gains = gains / np.abs((samples[:, channels] - offset) * gains).max()

        def read(first: int, last: int) -> Array:
            piece = recording.read(first, last)
            return np.where(digital_silence(piece)[:, None], 0, (piece[:, channels] - offset) * gains)

        meeting = find_meeting(Frames(read, recording.shape[0], recording.sample_rate), n_sources)
        if meeting is None:
            return None
        chances = np.ones(1)
        for chance in np.minimum(meeting.chances, _SUREST):
            chances = np.convolve(chances, [1 - chance, chance])
        likeliest = int(chances.argmax())  # of places that are each near even, it need not be those kept
        chances[[likeliest, len(meeting.turns)]] = chances[[len(meeting.turns), likeliest]]
        return cls(meeting.turns, meeting.lead, meeting.hop_s, Count(tuple(chances.tolist())))

    def excerpts(self, n_samples: int, sample_rate: int, length: int, count: int) -> list[int]:
        """The first samples of about `count` excerpts of `length`. Every source has as many."""
        firsts = np.arange(0, n_samples - length + 1, length)
        edges = np.minimum(
            np.append(firsts, firsts[-1] + length) / (sample_rate * self.hop_s), self.lead.shape[1]
        )
        sums = np.pad(self.lead, ((0, 0), (1, 0))).cumsum(axis=1)
        merit, chosen = np.diff(sums[:, edges.astype(int)]), list[int]()
        rarest_first = np.argsort(self.turns.seconds, kind="stable")
        for j in np.resize(rarest_first, min(count, len(firsts))):
            chosen.append(best := int(merit[j].argmax()))
            merit[j, max(best - 2, 0) : best + 3] *= 0.8  # another sentence teaches more
            merit[:, best] = -np.inf
        return sorted(firsts[chosen].tolist())
