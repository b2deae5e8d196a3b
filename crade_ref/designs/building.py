"""From a caller's labels to a design, or to a refusal that names the label and the remedy."""

from typing import Any

import numpy as np

from crade_ref.core import inputs
from crade_ref.core.arithmetic import Array
from crade_ref.core.errors import CradeError
from crade_ref.core.labels import Labels
from crade_ref.core.words import listed, quoted, suggestion
from crade_ref.designs.base import Design
from crade_ref.designs.blocked import BlockRandomization, arm_counts, lacks_an_arm
from crade_ref.designs.clustered import ClusterRandomization
from crade_ref.designs.complete import CompleteRandomization

EVERY_OTHER_BLOCK = "*"


def observed_design(z: Array, blocks: Labels | None, clusters: Labels | None) -> Design:
    """The design of an experiment: each block treats as many as it did.

    z is boolean, or numbers several arms from 0. A design has two arms, so with several it stands
    only for their groups: each block's smallest arm counts as the treated, since that is the arm
    which decides whether the block has a variance of its own.
    """
    if clusters is None:
        if blocks is None:
            return CompleteRandomization(len(z), int(_treated_in(np.zeros(len(z), int), z)[0]))
        return _observed_blocks(z, blocks)
    if mixed := _varying(z, clusters):
        raise CradeError(
            f"{_subject('cluster', mixed)} units in more than one arm, but a cluster is "
            "assigned as a whole. If treatment was randomized inside these groups they are blocks, "
            "not clusters; if clusters are numbered afresh in each arm or block, name that column "
            "too, as in --clusters class,arm (clusters=[class_, z])"
        )
    assigned, within = z[clusters.firsts], _blocks_of_clusters(blocks, clusters)
    return ClusterRandomization(clusters.codes, clusters.names, _observed_blocks(assigned, within))


def planned_design(n: int, n1: Any, blocks: Labels | None, clusters: Labels | None) -> Design:
    """The design of a population: n1 counts units or clusters, for each block if there are any."""
    if clusters is None:
        if blocks is None:
            return CompleteRandomization(n, _treated(n1, "n1", n, f"n = {n}"))
        return _planned_blocks(n1, blocks, "units")
    if blocks is None:
        count = len(clusters.names)
        treated = _treated(n1, "n1", count, f"the {count} clusters, which it counts")
        within = BlockRandomization.single(count, treated)
    else:
        within = _planned_blocks(n1, _blocks_of_clusters(blocks, clusters), "clusters")
    return ClusterRandomization(clusters.codes, clusters.names, within)


def units_outside(incomplete: Array, blocks: Labels, notes: list[str]) -> Array:
    """Mark the units that stay when the blocks that lack an arm are dropped, and note the loss."""
    kept = ~incomplete[blocks.codes]
    if incomplete.all():
        raise CradeError(
            "no block has units in every arm, so none would be left; if each of these groups was "
            "assigned as a whole they are clusters, not blocks"
        )
    if names := [blocks.names[b] for b in np.flatnonzero(incomplete)]:
        notes.append(
            f"{_subject('block', names).replace('the', 'The', 1)} an empty arm, so "
            f"{len(kept) - kept.sum():,} of the {len(kept):,} units were dropped. The estimand is "
            f"now the average effect over the other {kept.sum():,}."
        )
    return kept


def planned_with_both_arms(n1: Any, blocks: Labels, clusters: Labels | None) -> dict[str, Any]:
    """The mapping `n1` by the blocks' names, without the blocks in which it leaves an arm empty."""
    sizes = (blocks if clusters is None else _blocks_of_clusters(blocks, clusters)).counts
    planned = zip(blocks.names, _counts_by_block(n1, blocks), sizes, strict=True)
    return {name: count for name, count, size in planned if count not in (0, size)}


def _subject(noun: str, names: list[str]) -> str:
    """The start of a sentence, such as: the blocks 'a', 'b' have."""
    one = len(names) == 1
    return f"the {noun}{'' if one else 's'} {listed(map(repr, names))} {'has' if one else 'have'}"


def _varying(values: Array, clusters: Labels) -> list[str]:
    """The clusters whose units do not all have the same value."""
    differs = values != values[clusters.firsts][clusters.codes]
    return [clusters.names[c] for c in np.unique(clusters.codes[differs])]


def _blocks_of_clusters(blocks: Labels | None, clusters: Labels) -> Labels:
    """The block of each cluster."""
    if blocks is None:
        return Labels(np.zeros(len(clusters.names), dtype=np.intp), ("",))
    if split := _varying(blocks.codes, clusters):
        members = clusters.codes == clusters.names.index(split[0])
        places = listed(repr(blocks.names[b]) for b in np.unique(blocks.codes[members]))
        raise CradeError(
            f"{_subject('cluster', split)} units in more than one block ({split[0]!r} is in "
            f"{places}), but a cluster is randomized inside one. Correct the labels; if clusters "
            "are numbered afresh in each block, name both columns, as in --clusters school,class "
            "(clusters=[school, class_])"
        )
    return blocks.only(np.arange(len(blocks.names)), blocks.codes[clusters.firsts])


def _observed_blocks(z: Array, blocks: Labels) -> BlockRandomization:
    incomplete = lacks_an_arm(blocks.codes, z)
    if incomplete.any():
        remedy = (
            "If each of these groups was assigned as a whole they are clusters, not blocks"
            if incomplete.all()
            else "Merge each with a similar block, or drop them with --drop-incomplete-blocks "
            "(drop_incomplete_blocks=True), which changes the estimand to the other units' effect"
        )
        names = [blocks.names[b] for b in np.flatnonzero(incomplete)]
        raise CradeError(
            f"{_subject('block', names)} an empty arm, so there is nothing to compare. {remedy}"
        )
    return BlockRandomization(blocks.codes, _treated_in(blocks.codes, z), blocks.names)


def _treated_in(codes: Array, z: Array) -> Array:
    counts = arm_counts(codes, z)
    return counts[:, 1] if z.dtype == bool else counts.min(axis=1)


def _treated(value: Any, name: str, size: int, whole: str) -> int:
    count = inputs.whole_number(value, name, minimum=1)
    if count >= size:
        raise CradeError(f"the control arm is empty: {name} = {count} must be below {whole}")
    return count


def _planned_blocks(n1: Any, blocks: Labels, noun: str) -> BlockRandomization:
    if len(blocks.names) == 1 and not hasattr(n1, "items"):
        n1 = {EVERY_OTHER_BLOCK: n1}
    if not hasattr(n1, "items"):
        raise CradeError(
            f"with blocks, n1 must say how many {noun} each block treats, not be {n1!r}: give "
            f"{{{blocks.names[0]!r}: 1, ...}}, or {{'*': 1}} for the same number in every block "
            "(--n1 '*=1')"
        )
    planned = zip(blocks.names, _counts_by_block(n1, blocks), blocks.counts.tolist(), strict=True)
    treated = [
        _treated(count, f"n1[{name!r}]", size, f"that block's {size} {noun}")
        for name, count, size in planned
    ]
    return BlockRandomization(blocks.codes, np.array(treated), blocks.names)


def _counts_by_block(n1: Any, blocks: Labels) -> list[Any]:
    """What the mapping `n1` gives each block, however its keys are spelled."""
    given, usual = {}, None
    for label, count in n1.items():
        if label == EVERY_OTHER_BLOCK and label not in blocks.names:
            usual = count
        elif not (found := blocks.matches(label)):
            hint = suggestion(str(label), blocks.names, "blocks")
            raise CradeError(f"n1 names {quoted(label)}, which is not a block; {hint}")
        elif found[0] in given:
            raise CradeError(f"n1 names the block {quoted(blocks.names[found[0]])} twice")
        else:
            given[found[0]] = count
    counts = [given.get(level, usual) for level in range(len(blocks.names))]
    if missing := [name for name, count in zip(blocks.names, counts, strict=True) if count is None]:
        raise CradeError(f"{_subject('block', missing)} no count in n1; give one for every block")
    return counts
