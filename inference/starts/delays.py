"""A start from each source's delays between the microphones. It needs no geometry."""

import numpy as np

from sepzoo.inference.core.arrays import TINY, Array, outer, shares
from sepzoo.inference.core.problem import Guess, Observation, Problem
from sepzoo.inference.geometry.tdoa import gcc_phat_peaks, steering
from sepzoo.inference.kernels.moments import filtered_power, quadratic_forms
from sepzoo.inference.starts import STARTS, SUITS
from sepzoo.inference.starts._clustering import masks_around
from sepzoo.inference.starts._tones import adapts_well
from sepzoo.inference.transforms.stft import Stft
from sepzoo.specs.blocks.starts import delays as schema
from sepzoo.specs.blocks.transforms import stft

_MOST_FRAMES = 600
_BATCH = 16
_SHARPNESS = 8.0


def recent_peak(power: Array) -> Array:
    """The most that each bin held in the four frames before."""
    past = np.zeros_like(power)
    for lag in (1, 2, 3, 4):
        past[:, lag:] = np.maximum(past[:, lag:], power[:, :-lag])
    return past


def onset_weights(power: Array) -> Array:
    """How far each bin's power rises above its recent past and above the noise. Onsets carry the direct
    path.
    """
    floor = 10 * np.quantile(power, 0.2, axis=1, keepdims=True) + 1e-6
    weight = np.clip(np.log((power + floor) / (recent_peak(power) + floor)), 0, 3)
    weight[:, :3] = 0  # where the recording begins, everything rises
    return weight + 1e-6


class Onsets:
    """The frames of a recording in which most begins, and the delays that explain them."""

    def __init__(self, options: schema.Delays, problem: Problem) -> None:
        data = Stft(stft.Stft(window_ms=options.window_ms), problem).observe()
        weight = onset_weights(data.power)
        total = weight.sum(axis=0)
        is_peak = (total >= np.roll(total, 1)) & (total >= np.roll(total, -1))
        frames = np.argsort(-total * (1 + 3 * is_peak), kind="stable")[:_MOST_FRAMES]
        x, weight = data.x.take(frames, axis=2), weight.take(frames, axis=1)
        if problem.is_single:
            x, weight = x.astype(np.complex64), weight.astype(np.float32)
        self.options, self.frequencies, self.problem = options, data.frequencies, problem
        self.weight, self.phase = weight, x * (1 / (np.abs(x) + TINY))
        self.cross = self.phase * (self.phase[:, :1].conj() * self.weight[:, None])

    def _peaks(self, cross: Array) -> Array:
        return gcc_phat_peaks(cross, self.problem.sample_rate, self.options.max_delay_ms / 1000)

    def _coherence(self, delays: Array) -> Array:
        beams = steering(delays, self.frequencies).conj().swapaxes(0, 1)
        return filtered_power(self.phase, beams / delays.shape[1])

    def propose(self) -> Array:
        """Distinct vectors of delays (proposal, channel), one from each of the heaviest frames."""
        cross = self.cross[..., : self.options.n_proposals].T
        delays = np.concatenate([self._peaks(cross[k : k + _BATCH]) for k in range(0, len(cross), _BATCH)])
        return delays[
            np.unique(np.round(2 * self.problem.sample_rate * delays), axis=0, return_index=True)[1]
        ]

    def scores(self, delays: Array) -> Array:
        """How well each vector explains each frame, (proposal, frame).

        Whole frames are scored, and a faint onset counts nearly as a strong one. Bin by bin, a loud source's
        echo would outscore a quiet source.
        """
        total, chance = self.weight.sum(axis=0), 1 / delays.shape[1]
        batches = (self._coherence(delays[k : k + _BATCH]) for k in range(0, len(delays), _BATCH))
        sums = np.concatenate([np.einsum("pft,ft->pt", batch, self.weight) for batch in batches])
        return (np.maximum(sums - chance * total, 0) / (total + 5)) ** 2 * np.sqrt(total)

    def refine(self, delays: Array) -> Array:
        """Each vector measured again, on the bins that it wins."""
        for _ in range(2):
            match = self._coherence(delays)
            won = np.where(match == match.max(axis=0), np.exp(_SHARPNESS / 2 * (match - 1)), 0)
            delays = self._peaks((self.cross @ won.transpose(1, 2, 0)).T)
        return delays


def cover(scores: Array, count: int) -> list[int]:
    """The `count` rows whose maxima sum highest, found greedily and then by swaps."""
    chosen: list[int] = []
    for step in range(3 * count):
        chosen = chosen[1:] if step >= count else chosen
        chosen.append(int(np.maximum(scores, scores[chosen].max(axis=0, initial=0)).sum(axis=1).argmax()))
    return chosen


def find_delays(options: schema.Delays, problem: Problem) -> Array:
    """Seconds after the first microphone, (source, channel)."""

    def search() -> Array:
        onsets = Onsets(options, problem)
        proposals = onsets.propose()
        return onsets.refine(proposals[cover(onsets.scores(proposals), problem.n_sources)])

    return problem.once(("delays", options.window_ms, options.n_proposals, options.max_delay_ms), search)


def masks_from_steering(data: Observation, vectors: Array) -> Array:
    """Soft masks from how well each bin's phases match the steering vectors (source, frequency, channel)."""
    coherence = quadratic_forms(data.x / (np.abs(data.x) + TINY), outer(vectors)) / data.x.shape[1] ** 2
    return shares(np.exp(_SHARPNESS * coherence))


SUITS["delays"] = adapts_well


@STARTS.register("delays")
def from_delays(options: schema.Delays, data: Observation, rng: np.random.Generator) -> Guess:
    r"""Find each source's TDOAs by GCC-PHAT on the onsets, and cluster the bins around them.

    $$
    \tau_{tp} = \arg\max_\tau \sum_f o_{ft} \cos(\delta_{ftp} + \omega_f \, \tau)
    $$

    The frames with the strongest onsets each propose a vector of TDOAs. Those that together explain the most
    frames are kept, one per source.

    - $\tau_{tp}$: the proposals (frame, pair)
    - $o_{ft}$: the logarithm (frequency, frame) of how far a bin's power rises above its recent past

    Reference: Knapp and Carter 1976, for GCC-PHAT.
    """
    delays = find_delays(options, data.problem)
    vectors = steering(delays, data.frequencies)
    masks = masks_around(
        data, vectors, rng, steps=options.refinements, adapt=options.adapt, loading=options.loading
    )
    return Guess(masks, delays=delays)
