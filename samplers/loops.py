"""`range` within kernels, as a counter and a comparison.

numba's own counts the steps beforehand and guards against a step of zero, in a hundred instructions that its
optimiser removes again. That would be a quarter of all the code that a kernel is compiled from.
"""

from typing import Any

from numba.core import cgutils, ir, types
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.extending import intrinsic, lower_builtin, models, register_model


class _Counter(types.SimpleIteratorType):
    """Where the next number is kept, the stop and the step."""

    def __init__(self) -> None:
        super().__init__("counter", types.intp)


class _Steps(types.SimpleIterableType):
    """The start, the stop and the step."""

    def __init__(self) -> None:
        super().__init__("steps", _Counter())


@register_model(_Counter)
@register_model(_Steps)
class _Model(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        first = types.EphemeralPointer(types.intp) if isinstance(kind, _Counter) else types.intp
        super().__init__(manager, kind, [("first", first), ("stop", types.intp), ("step", types.intp)])


@intrinsic
def _steps(_context: Any, *kinds: Any) -> Any:
    if not 1 <= len(kinds) <= 3 or not all(isinstance(kind, types.Integer) for kind in kinds):
        return None

    def generate(context: Any, builder: Any, _signature: Any, codes: Any) -> Any:
        given = cgutils.unpack_tuple(builder, codes[0])
        zero, one = (context.get_constant(types.intp, number) for number in (0, 1))
        return cgutils.make_anonymous_struct(builder, [*[zero] * (len(given) == 1), *given, one][:3])

    return _Steps()(types.StarArgTuple.from_types([types.intp] * len(kinds))), generate


@lower_builtin("getiter", _Steps)
def _begin(_context: Any, builder: Any, _signature: Any, codes: Any) -> Any:
    start, stop, step = cgutils.unpack_tuple(builder, codes[0], 3)
    place = cgutils.alloca_once(builder, start.type)
    builder.store(start, place)
    return cgutils.make_anonymous_struct(builder, [place, stop, step])


@lower_builtin("iternext", _Counter)
def _advance(_context: Any, builder: Any, _signature: Any, codes: Any) -> Any:
    place, stop, step = cgutils.unpack_tuple(builder, codes[0], 3)
    number = builder.load(place)
    builder.store(builder.add(number, step, flags=["nsw"]), place)
    is_within = builder.select(
        builder.icmp_signed(">", step, step.type(0)),
        builder.icmp_signed("<", number, stop),
        builder.icmp_signed(">", number, stop),
    )
    return cgutils.make_anonymous_struct(builder, [number, is_within])


@register_pass(mutates_CFG=False, analysis_only=False)
class PlainLoops(FunctionPass):
    """Put this `range` in the place of numba's. Its step must not be zero."""

    _name = "sepzoo_plain_loops"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for line in block.find_insts(ir.Assign):
                if isinstance(line.value, ir.Global) and line.value.value is range:
                    line.value.name, line.value.value = "_steps", _steps
        return True
