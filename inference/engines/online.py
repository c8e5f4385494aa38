"""The online engine, on a whole recording. `sepzoo.Stream` runs the same steps on sound as it arrives."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sepzoo.inference.core import parallel
from sepzoo.inference.core.engine import Chain, Engine, State
from sepzoo.inference.core.problem import Fit, Guess, Labelled, Observation
from sepzoo.inference.engines import ENGINES
from sepzoo.inference.engines._ascent import stored_names
from sepzoo.inference.geometry.paths import Paths
from sepzoo.inference.live.separator import FrameSeparator
from sepzoo.inference.mixing import build_model
from sepzoo.specs.spec import Spec

_PATH_STEP_S = 0.25


@ENGINES.register("online")
class Online(Engine):
    r"""The steps of MM, one frame at a time, on sums over frames that forget.

    $$
    V_{mft} = \lambda \, V_{mf,t-1} + x_{ft} \, x_{ft}^H / s_{mft}, \quad \lambda = e^{-H / T}
    $$

    The source block first fits the frame's own variables. The matrix then takes one step of iterative
    projection on the sums $V$, and gives the frame's images. Bases and gains follow running sums of their own
    bounds. If `guided`, the frame's variables are fitted to masks from the sources' tracked delays.

    - $s_{mft}$: the variance of output $m$
    - $H$: the hop
    - $T$: `memory_s`

    Reference: Taniguchi et al. 2014, for the matrix; Lefèvre, Bach and Févotte 2011, for the bases.
    """

    def __init__(self, spec: Spec, data: Observation) -> None:
        super().__init__(spec, data)
        self.model = build_model(spec, data)
        self.stored = stored_names(self.model)

    def start(self, guess: Guess, rng: np.random.Generator) -> State:
        return State({}, 0.0)

    def step(self, state: State, rng: np.random.Generator) -> State:
        """One pass, which sets out from the last one's end. The objective is the sum of the frames' own."""
        data, samples = self.data, self.data.problem.samples
        window, hop = self.spec.transform.lengths(data.problem.sample_rate)
        frames = FrameSeparator(
            self.spec, replace(data, x=data.x[..., :1], first=data.first | state.params), rng
        )
        images, objective = np.empty((data.n_sources, *data.x.shape), complex), 0.0
        own, places, heard = [], [], 0
        for t in range(data.x.shape[2]):
            parallel.check_abandoned()
            new, heard = samples[heard : t * hop + window // 2], t * hop + window // 2
            images[..., t] = frames.step(new, data.x[..., t])
            objective += frames.recursion.log_likelihood()
            own.append(frames.recursion.of_frame())
            if t % max(round(_PATH_STEP_S / data.hop_s), 1) == 0 and (delays := frames.delays()) is not None:
                places.append((data.times[t], delays))
        params = frames.recursion.params | {
            name: np.concatenate([f[name] for f in own], -1) for name in own[0]
        }
        carry = {"images": images}
        if places:
            times, paths = zip(*places)
            carry |= {"times": np.array(times), "delays": np.stack(paths, axis=1)}
        return State(dict(params), objective, carry)

    def has_converged(self, objectives: Sequence[float]) -> bool:
        return True

    def conclude(self, chains: Sequence[Chain]) -> Fit:
        """The variables that belong to no frame are as the last frame left them."""
        (chain,), variables = chains, self.model.variables
        params, carry = chain.state.params, chain.state.carry
        posterior = {
            name: Labelled(("chain", "draw", *variables[name].dims), params[name][None, None])
            for name in self.stored
        }
        objective = Labelled(("chain", "draw"), np.array([chain.trace["objective"]]))
        paths = Paths(carry["times"], carry["delays"]) if "times" in carry else None
        return Fit(
            image=lambda j: carry["images"][j],
            has_residual=self.model.has_residual,
            sources=paths.described(self.data.problem.geometry) if paths else [],
            groups={"posterior": posterior, "sample_stats": {"objective": objective}},
        )
