"""A staged program as free-format MPS or SMPS. Rows are R1, R2, … and columns C1, C2, …, in order."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from almkit.arrays import Array
from almkit.solvers.staged.program import Node, Staged
from almkit.solvers.staged.whole import flattened


def write_mps(program: Staged, name: str, comments: Sequence[str] = ()) -> bytes:
    """The deterministic equivalent."""
    return _file([*(f"* {comment}" for comment in comments), *_mps(flattened(program), name)])


def write_smps(program: Staged, name: str, comments: Sequence[str] = ()) -> dict[str, bytes]:
    """By suffix. The nodes of a stage may differ in their coefficients, costs and right-hand sides."""
    nodes = program.nodes
    paths: list[list[int]] = []
    stages: list[list[int]] = []
    for index, node in enumerate(nodes):
        paths.append([*paths[node.parent], index] if paths else [0])
        if len(paths[-1]) > len(stages):
            stages.append([])
        stages[len(paths[-1]) - 1].append(index)
    firsts = np.cumsum([0, *(len(nodes[stage[0]].lower) for stage in stages)])
    core, varied = _core(nodes, stages)
    times = [f"    C{node.inherited + 1:<9}R{firsts[k] + 1:<9}PERIOD{k + 1}" for k, node in enumerate(core)]
    lines = [f"STOCH         {name}", "SCENARIOS     DISCRETE"]
    owners: dict[int, str] = {}
    reached = program.reached()
    for number, leaf in enumerate(stages[-1], 1):
        path = paths[leaf]
        start = max(1, sum(index in owners for index in path))
        parent = owners.get(path[start - 1], "ROOT")
        lines.append(f" SC S{number:<9}{parent:<9} {float(reached[leaf])!r}  PERIOD{start + 1}")
        owners |= {index: f"S{number}" for index in path if index not in owners}
        for depth, index in list(enumerate(path))[start:]:
            table = _table(nodes[index])
            for row, column in zip(*varied[depth], strict=True):
                left = "RHS" if column == table.shape[1] - 1 else f"C{column + 1}"
                lines.append(_entry(left, f"R{firsts[depth] + row}" if row else "COST", table[row, column]))
    return {
        ".cor": write_mps(Staged(core), name, comments),
        ".tim": _file([f"TIME          {name}", "PERIODS       IMPLICIT", *times]),
        ".sto": _file(lines),
    }


def _core(nodes: Sequence[Node], stages: list[list[int]]) -> tuple[list[Node], list[tuple[np.ndarray, ...]]]:
    """A node for each stage, and the places in its table at which the stage's nodes differ."""
    core = []
    varied = []
    for depth, stage in enumerate(stages):
        first = nodes[stage[0]]
        table = _table(first)
        differs = np.zeros(table.shape, bool)
        for index in stage:
            _require_alike(first, nodes[index])
            differs |= _table(nodes[index]) != table
        varied.append(np.nonzero(differs))
        # The core keeps a place, if only a zero, for every coefficient that a scenario changes.
        places = np.nonzero((differs | (table != 0))[1:, :-1])
        rows = sparse.csr_array((table[1:, :-1][places], places), first.rows.shape)
        core.append(replace(first, parent=depth - 1, probability=1.0, rows=rows))
    return core, varied


def _require_alike(first: Node, node: Node) -> None:
    same = all(np.array_equal(a, b) for a, b in zip(_frame(first), _frame(node), strict=True))
    if not same or node.square is not None or node.constant:
        raise ValueError("SMPS needs linear nodes that share their stage's bounds and types of row")


def _frame(node: Node) -> tuple[Array, ...]:
    return node.least, node.most, np.isfinite(node.lower), node.upper - node.lower


def _right(node: Node) -> Array:
    return np.where(np.isfinite(node.lower), node.lower, np.where(np.isfinite(node.upper), node.upper, 0))


def _table(node: Node) -> Array:
    """The costs above the rows, with the right-hand sides as a last column."""
    table = np.zeros(np.add(node.rows.shape, 1))
    table[0, node.inherited : -1] = node.cost
    table[1:, :-1] = node.rows.toarray()
    table[1:, -1] = _right(node)
    return table


def _file(lines: Iterable[str]) -> bytes:
    return "\n".join([*lines, "ENDATA", ""]).encode("ascii")


def _entry(first: str, second: str, value: float, code: str = "") -> str:
    return f" {code:<2} {first:<9} {second:<9} {float(value) + 0.0!r}"


def _mps(whole: Node, name: str) -> Iterator[str]:
    below = np.isfinite(whole.lower)
    above = np.isfinite(whole.upper)
    kinds = np.select([whole.lower == whole.upper, below, above], ["E", "G", "L"], "N")
    yield from (f"NAME          {name}", "ROWS", " N  COST")
    yield from (f" {kind}  R{row}" for row, kind in enumerate(kinds, 1))
    yield "COLUMNS"
    matrix = whole.rows.tocsc()
    for column, cost in enumerate(whole.cost):
        entries = slice(matrix.indptr[column], matrix.indptr[column + 1])
        if cost or entries.start == entries.stop:
            yield _entry(f"C{column + 1}", "COST", cost)
        for row, value in zip(matrix.indices[entries].tolist(), matrix.data[entries].tolist(), strict=True):
            yield _entry(f"C{column + 1}", f"R{row + 1}", value)
    yield "RHS"
    if whole.constant:
        yield _entry("RHS", "COST", -whole.constant)
    yield from (_entry("RHS", f"R{row}", value) for row, value in enumerate(_right(whole), 1) if value)
    if len(ranged := np.flatnonzero((kinds == "G") & above)):
        yield "RANGES"
        yield from (_entry("RANGE", f"R{row + 1}", whole.upper[row] - whole.lower[row]) for row in ranged)
    yield "BOUNDS"
    for column, (least, most) in enumerate(zip(whole.least, whole.most, strict=True), 1):
        if least == -np.inf:
            yield f" {'FR' if most == np.inf else 'MI'} BOUND     C{column}"
        elif least:
            yield _entry("BOUND", f"C{column}", least, "LO")
        if most < np.inf:
            yield _entry("BOUND", f"C{column}", most, "UP")
    if whole.square is not None:
        yield "QUADOBJ"
        yield from (_entry(f"C{k}", f"C{k}", value) for k, value in enumerate(whole.square, 1) if value)
