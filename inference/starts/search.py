"""The default model's search, as a start for any other."""

from dataclasses import replace
from functools import cache

import numpy as np

from sepzoo.inference.core.arrays import shares
from sepzoo.inference.core.problem import Guess, Observation, Problem
from sepzoo.inference.pipeline.stages import Run, Stage, guess_from, run_stage
from sepzoo.inference.pipeline.subspace import with_few_channels
from sepzoo.inference.starts import STARTS
from sepzoo.inference.starts._clustering import regridded
from sepzoo.inference.starts.delays import from_delays
from sepzoo.inference.transforms.stft import Stft
from sepzoo.specs.blocks.starts import search as schema
from sepzoo.specs.blocks.starts.delays import Delays
from sepzoo.specs.blocks.transforms import stft
from sepzoo.specs.loader import load_spec
from sepzoo.specs.spec import Spec


@cache
def _default() -> Spec:
    return load_spec("default")


def searched(problem: Problem) -> Stage:
    """The search's separation, on the few channels that it takes."""

    def run() -> Stage:
        few = with_few_channels(problem, _default().pipeline.subspace)
        plain = replace(few.request, has_filters=False, is_noisy=False, has_turns=False, has_movement=False)
        (search,) = _default().choose(plain).inference.start
        assert isinstance(search, Spec)
        return run_stage(search, few, Run(0))

    return problem.once("search", run)


@STARTS.register("search")
def from_search(options: schema.Search, data: Observation, rng: np.random.Generator) -> Guess:
    r"""The default model's search: short fits from several starts, averaged by how well they group.

    $$
    m_{jft} = \|c_{jft}\|^8 / \sum_k \|c_{kft}\|^8
    $$

    - $c_{jft}$: the images (source, frequency, channel, frame) that the search gives
    - $m_{jft}$: the masks (source, frequency, frame)

    Reference: none; the method is sepzoo's own.
    """
    problem = data.problem
    if problem.request.seconds < options.least_seconds or data.sizes["channel"] < 2 or data.n_sources < 2:
        return from_delays(Delays(), data, rng)
    stage = searched(problem)
    window_ms = 2000 * (len(data.x) - 1) / problem.sample_rate
    frames = stft.Stft.model_construct(window_ms=window_ms, hop_ms=1000 * data.hop_s)
    guess = guess_from(stage, Stft(frames, stage.transform.problem))
    assert guess.masks is not None
    guess = replace(
        guess, masks=regridded(shares(guess.masks**4), data.power.shape), covariance=None, is_sharp=True
    )
    return guess if len(stage.image(0).T) == data.sizes["channel"] else replace(guess, delays=None)
