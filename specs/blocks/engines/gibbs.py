"""The engine that samples the posterior."""

from typing import Annotated, Literal

from pydantic import Field

from sepzoo.specs.base import Combination, Iterations
from sepzoo.specs.blocks.engines._sampling import Sampling
from sepzoo.specs.sizes import keyed_tables


class Gibbs(Sampling):
    """Markov chains on the posterior. The sources are averaged over the draws."""

    engine: Literal["gibbs"] = "gibbs"
    iterations: Iterations = 100
    """Sweeps of each chain, the warm-up included."""

    warmup: Annotated[float, Field(ge=0, lt=1, strict=True)] = 0.5
    """The share of the sweeps that is discarded."""
    climb: Annotated[int, Field(ge=0, le=100_000, strict=True)] = 0
    """Steps towards a mode that each chain takes before its first sweep."""
    approximate: bool = False
    """Draw from a bound on the likelihood, as Itakura et al. 2018 do. That chain's spread is too small."""
    matrix_gig: bool = False
    """Move the covariances by Metropolis-Hastings, proposed from the matrix GIG. The chain stays exact."""
    hamiltonian: Annotated[int, Field(ge=0, le=1000, strict=True)] = 0
    """Steps of Hamiltonian moves with the images summed out, which replace the sweep. For full-rank NMF."""
    tempering: Annotated[int, Field(ge=0, le=1000, strict=True)] = 0
    """With those, the rungs of a move that heats each frequency and cools it again. The chain stays exact."""
    hops: Annotated[int, Field(ge=0, le=100_000, strict=True)] = 0
    """Before each sweep a chain looks for a higher mode, until so many tries in a row have failed."""

    def unused_moves(self, spec: Combination) -> dict[str, int]:
        if spec.mixing.has_hops:
            keys = {"hops": 20}
        elif self.hamiltonian_error(spec):
            keys = {}
        else:
            keys = {"hamiltonian": 48, "hops": 150} if spec.source.has_few_modes else {"hamiltonian": 16}
        return {key: value for key, value in keys.items() if not getattr(self, key)}

    def for_long_runs(self, spec: Combination) -> dict[str, int]:
        stated = self.model_fields_set
        keys = {} if "hamiltonian" in stated and not spec.mixing.has_hops else self.unused_moves(spec)
        return {f"inference.{key}": value for key, value in keys.items() if key not in stated}

    def hamiltonian_error(self, spec: Combination) -> str | None:
        """Why `spec` has no Hamiltonian moves, if it has none."""
        if self.approximate or self.matrix_gig:
            return "inference.hamiltonian goes with neither inference.approximate nor inference.matrix_gig"
        is_plain = not (spec.mixing.has_noise or spec.background or spec.reverberation)
        if (
            spec.source.has_hamiltonian
            and spec.spatial.has_hamiltonian
            and spec.mixing.adds_covariances
            and is_plain
        ):
            return None
        return (
            "inference.hamiltonian needs source 'nmf' with gamma, inverse gamma or GIG priors and no "
            "templates, spatial 'full-rank', and additive mixing with no noise, background or reverberation"
        )

    def combination_error(self, spec: Combination) -> str | None:
        source, spatial, mixing = spec.source, spec.spatial, spec.mixing
        if self.hamiltonian and (reason := self.hamiltonian_error(spec)):
            return reason
        if not self.hamiltonian and (self.tempering or self.power != 1):
            return (
                "under 'gibbs', inference.power and inference.tempering need inference.hamiltonian = 16 or so"
            )
        if self.hops and not mixing.has_hops and self.hamiltonian_error(spec):
            return "inference.hops needs mixing 'phase-mixture', or a model that has Hamiltonian moves"
        if self.matrix_gig and self.approximate:
            return "inference.matrix_gig is for the exact chain: drop it, or drop inference.approximate"
        if self.matrix_gig and not (mixing.adds_covariances and spatial.has_matrix_gig):
            return (
                "inference.matrix_gig needs additive mixing, and spatial 'full-rank' or a 'direction-sum' "
                "that is not fixed"
            )
        if not (mixing.has_draw and spatial.has_draw):
            if "gibbs" not in (*spatial.serves.get(mixing.kind, ()), *mixing.serves.get(spatial.kind, ())):
                return f"engine 'gibbs' has no draw for spatial '{spatial.kind}' under mixing '{mixing.kind}'"
            return (
                "this model has only an exact chain: drop inference.approximate" if self.approximate else None
            )
        if self.approximate and not source.has_bound:
            return f"source '{source.kind}' has only an exact chain: drop inference.approximate"
        if self.approximate and (
            mixing.has_noise or spec.background or spatial.holds_likelihood or not mixing.has_independent_bins
        ):
            return "this model has only an exact chain: drop inference.approximate"
        flat = [
            f"{path}.{key}"
            for path, table in keyed_tables(spec)
            if path.startswith(("source", "spatial", "background"))
            for key, prior in table.priors().items()
            if prior.is_flat
        ]
        return f"engine 'gibbs' needs a proper prior for {', '.join(flat)}" if flat else None
