"""The `nuts` engine. It lives here because it needs PyMC, which it imports only when it runs."""

from sepzoo.inference.engines import ENGINES, Engine
from sepzoo.inference.problem import Observation
from sepzoo.specs.spec import Spec


@ENGINES.register("nuts")
def _build(spec: Spec, data: Observation) -> Engine:
    from sepzoo.graphs.engine import Nuts

    return Nuts(spec, data)
