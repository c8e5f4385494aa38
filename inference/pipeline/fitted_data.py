"""The coefficients that a stage fits: on its window, with the stated values, and in any subspace."""

from dataclasses import dataclass, replace
from typing import Self

from sepzoo.inference.core.arrays import Params
from sepzoo.inference.core.known import Known
from sepzoo.inference.core.problem import Observation, Problem
from sepzoo.inference.mixing import build_model
from sepzoo.inference.pipeline import stated
from sepzoo.inference.pipeline.subspace import Subspace, subspace_size
from sepzoo.inference.transforms import Transform, build_transform
from sepzoo.specs.spec import Spec


@dataclass(frozen=True, eq=False)
class FittedData:
    """`data` holds the stated values as the fit uses them, and `given` holds them as it reports them."""

    transform: Transform
    data: Observation
    given: Params
    subspace: Subspace | None

    @classmethod
    def of(cls, spec: Spec, problem: Problem, known: Known, *, is_further_window: bool = False) -> Self:
        transform, given = build_transform(spec.transform, problem), {}
        data = replace(transform.observe(), is_single=problem.is_single and spec.takes_single)
        first = {} if is_further_window else {name: item.values for name, item in known.init.items()}
        if known.given:
            model = build_model(spec, data)
            given = stated.given_values(known, model, is_further_window=is_further_window)
            used = {name: stated.steadied(values, model.variables[name]) for name, values in given.items()}
            data = replace(data, given=used)
        data = replace(data, first=first)
        subspace = Subspace.of(data, size) if (size := subspace_size(spec, problem)) else None
        return cls(transform, subspace.reduced(data) if subspace else data, given, subspace)
