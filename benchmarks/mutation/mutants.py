"""Every small wrong version of the formulas: one changed expression each."""

import ast
import random
from collections.abc import Iterable, Iterator
from copy import copy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]

# These parts of `fast` factorise, size batches and share out work. They state no statistic.
KERNELS = {
    "basis",
    "columns",
    "linalg",
    "rank",
    "sizing",
    "span",
    "squares",
    "threads",
}

_OPERATORS: dict[type, type] = {
    **{ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Div, ast.Div: ast.Mult},
    **{ast.Pow: ast.Mult, ast.FloorDiv: ast.Mult, ast.And: ast.Or, ast.Or: ast.And},
    **{ast.Lt: ast.GtE, ast.GtE: ast.Lt, ast.Gt: ast.LtE, ast.LtE: ast.Gt},
    **{ast.Eq: ast.NotEq, ast.NotEq: ast.Eq, ast.Is: ast.IsNot, ast.IsNot: ast.Is},
}

# Names that are easily taken for each other.
_CONFUSED = (
    *("r1 r0", "n1 n0", "m1 m0", "y1 y0", "a1 a0", "s1 s0", "g1 g0", "t1 t0", "treated control"),
    *("n n1", "p n1", "n p", "m k", "size others", "Y u", "Q B", "H K", "F D", "hd hd_prime"),
    *("min max", "minimum maximum", "diagonal_part off_diagonal_part"),
    "diagonal_of_B diagonal_of_Q",
)
_TWINS = [pair for names in _CONFUSED for pair in (names.split(), names.split()[::-1])]


@dataclass(frozen=True)
class Mutant:
    """The bytes from `start` to `stop` of a file, replaced by `new`."""

    path: str
    line: int
    start: int
    stop: int
    old: str
    new: str

    def __str__(self) -> str:
        return f"{self.path}:{self.line}: {self.old}  ->  {self.new}"

    def overlaps(self, other: "Mutant") -> bool:
        """Whether the two cannot be made in one file at once."""
        return self.path == other.path and self.start < other.stop and other.start < self.stop


def targets() -> list[Path]:
    """All of `reference`, and the modules of `fast` that hold formulas."""
    fast = (ROOT / "crade_ref" / "fast").rglob("*.py")
    paths = [*(ROOT / "crade_ref" / "reference").rglob("*.py")]
    return sorted(paths + [path for path in fast if path.stem not in KERNELS])


def shuffled(seed: int) -> list[Mutant]:
    """All the mutants in a random order, so that the first few are a simple random sample."""
    every = [
        mutant
        for path in targets()
        for mutant in mutants_of(path.relative_to(ROOT).as_posix(), path.read_bytes())
    ]
    return random.Random(seed).sample(every, len(every))


def mutants_of(path: str, source: bytes) -> Iterator[Mutant]:
    """The mutants of the bodies of a module's functions, methods and properties."""
    starts = [0]
    for line in source.splitlines(keepends=True):
        starts.append(starts[-1] + len(line))
    for function in _outermost_functions(ast.parse(source)):
        # A name is put only where it is defined, as a NameError would be too easy to find.
        names = {node.id for node in ast.walk(function) if isinstance(node, ast.Name)}
        names |= {"min", "max"}
        for node in (node for statement in function.body for node in _computing(statement)):
            for new in dict.fromkeys(map(ast.unparse, _changed(node, names))):
                start = starts[node.lineno - 1] + node.col_offset
                stop = starts[node.end_lineno - 1] + node.end_col_offset
                text = f"({new})" if isinstance(node, ast.expr) else new
                yield Mutant(path, node.lineno, start, stop, ast.unparse(node), text)


def applied(source: bytes, mutants: Iterable[Mutant]) -> bytes:
    """The source with these mutants, which must not overlap."""
    for mutant in sorted(mutants, key=lambda mutant: -mutant.start):
        source = source[: mutant.start] + mutant.new.encode() + source[mutant.stop :]
    return source


def _outermost_functions(node: ast.Module | ast.ClassDef) -> Iterator[ast.FunctionDef]:
    for child in node.body:
        # A function that prefers one of two routes to the same number states nothing.
        if isinstance(child, ast.FunctionDef) and not child.name.startswith("prefers_"):
            yield child
        elif isinstance(child, ast.ClassDef):
            yield from _outermost_functions(child)


def _computing(node: ast.AST) -> Iterator[Any]:
    """The node and those below it, but for annotations, errors and the sizes of pieces of work."""
    sizes = isinstance(node, ast.Assign | ast.Call) and "ENTRIES" in ast.unparse(node)
    if not sizes and not isinstance(node, ast.Raise | ast.arg):
        yield node
        annotations = getattr(node, "annotation", None), getattr(node, "returns", None)
        for child in ast.iter_child_nodes(node):
            if child not in annotations:
                yield from _computing(child)


def _changed(node: ast.AST, names: set[str]) -> Iterator[ast.AST]:
    """Another operator, a term or a factor left out, a number off by one, or a confused name."""
    match node:
        case ast.BinOp() | ast.AugAssign() | ast.BoolOp() if type(node.op) in _OPERATORS:
            yield _with(node, op=_OPERATORS[type(node.op)]())
            if isinstance(node, ast.BinOp):
                yield node.left
        case ast.Compare(ops=[op]) if type(op) in _OPERATORS:
            yield _with(node, ops=[_OPERATORS[type(op)]()])
        case ast.UnaryOp():
            yield node.operand
        case ast.Constant(value=bool(value)):
            yield ast.Constant(not value)
        case ast.Constant(value=int(value) | float(value)):
            yield ast.Constant(value + 1)
        case ast.Call(func=ast.Name(id="centred" | "_centre"), args=[argument]):
            yield argument
        case ast.Name(ctx=ast.Load()):
            yield from (ast.Name(new) for old, new in _TWINS if old == node.id and new in names)
        case ast.Attribute(ctx=ast.Load()):
            yield from (_with(node, attr=new) for old, new in _TWINS if old == node.attr)


def _with(node: ast.AST, **fields: object) -> ast.AST:
    changed = copy(node)
    vars(changed).update(fields)
    return changed
