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
ADVICE = 'must write its dict out in one piece, as in {"a": x, "b": 2 * x}, with the same strings for keys each time'


@register_pass(mutates_CFG=False, analysis_only=False)
class DictsToTuples(FunctionPass):
    _name = "arqmc_dicts_to_tuples"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        blocks = list(state.func_ir.blocks.values())
        definitions = build_definitions(state.func_ir.blocks)
        returned = [block.terminator.value for block in blocks if isinstance(block.terminator, ir.Return)]
        holders: set[str] = set()
        origins = [origin for variable in returned for origin in _origins(variable, definitions, holders)]
        if not any(map(_is_dict, origins)):
            return False
        dicts = [_entries(origin, definitions) for origin in origins]
        is_changed = any(holders & _worked_on(statement) for block in blocks for statement in block.body)
        if is_changed or not all(entries and entries.keys() == dicts[0].keys() for entries in dicts):
            raise TypeError(f"{state.func_id.func_name} {ADVICE}")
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


def _worked_on(statement: Any) -> set[str]:
    """The variables that a statement does more with than to hand on."""
    if isinstance(statement, ir.Assign):
        statement = statement.value
        if not isinstance(statement, ir.Expr) or statement.op == "cast":
            return set()
    return set() if isinstance(statement, ir.Return) else {variable.name for variable in statement.list_vars()}


def _is_dict(expression: Any) -> bool:
    return isinstance(expression, ir.Expr) and expression.op == "build_map"


def _entries(expression: Any, definitions: dict[str, list[Any]]) -> dict[str, Any]:
    """The variables of a dict display by key; empty for anything else."""
    if not _is_dict(expression):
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
