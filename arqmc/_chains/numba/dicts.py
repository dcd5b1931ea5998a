"""Named outputs at no cost: a compiler pass that turns a returned dict into a tuple, and notes its keys.

Numba's own dicts are allocated, which would take far longer than a step.
"""

from collections.abc import Iterator
from typing import Any

from numba.core import ir
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.ir_utils import build_definitions
from numba.core.untyped_passes import IRProcessing

NAMES = "arqmc_output_names"  # the keys' place in the compiled function's metadata


@register_pass(mutates_CFG=False, analysis_only=False)
class DictsToTuples(FunctionPass):
    _name = "arqmc_dicts_to_tuples"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        blocks = list(state.func_ir.blocks.values())
        definitions = build_definitions(state.func_ir.blocks)
        returned = [block.terminator.value for block in blocks if isinstance(block.terminator, ir.Return)]
        origins = [origin for variable in returned for origin in _origins(variable, definitions, set())]
        dicts = [_entries(origin, definitions) for origin in origins]
        if not dicts or not all(entries and entries.keys() == dicts[0].keys() for entries in dicts):
            return False
        names = state.metadata[NAMES] = tuple(dicts[0])
        entries_of = {id(origin): entries for origin, entries in zip(origins, dicts, strict=True)}
        for block in blocks:
            for assignment in block.find_insts(ir.Assign):
                if entries := entries_of.get(id(assignment.value)):
                    assignment.value = ir.Expr.build_tuple([entries[name] for name in names], assignment.loc)
        state.func_ir._definitions = build_definitions(state.func_ir.blocks)
        return True


def _origins(value: Any, definitions: dict[str, list[Any]], seen: set[str]) -> Iterator[Any]:
    """The expressions that a variable may hold."""
    if isinstance(value, ir.Expr) and value.op == "cast":
        value = value.value
    if not isinstance(value, ir.Var):
        yield value
    elif value.name not in seen:
        seen.add(value.name)
        for definition in definitions[value.name]:
            yield from _origins(definition, definitions, seen)


def _entries(expression: Any, definitions: dict[str, list[Any]]) -> dict[str, Any]:
    """The variables of a dict display by key; empty for anything else."""
    if not (isinstance(expression, ir.Expr) and expression.op == "build_map"):
        return {}
    entries = {}
    for key, variable in expression.items:
        first, *others = _origins(key, definitions, set())
        if others or not (isinstance(first, ir.Const | ir.Global | ir.FreeVar) and isinstance(first.value, str)):
            return {}
        entries[first.value] = variable
    return entries


class NamingCompiler(CompilerBase):
    def define_pipelines(self) -> list[Any]:
        passes = DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(DictsToTuples, IRProcessing)
        passes.finalize()
        return [passes]
