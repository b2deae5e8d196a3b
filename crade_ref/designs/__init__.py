"""How treatment is assigned: each design counts, lists and draws its assignments."""

from crade_ref.designs.base import Assignments, Design
from crade_ref.designs.blocked import BlockRandomization
from crade_ref.designs.clustered import ClusterRandomization, as_blocks
from crade_ref.designs.complete import CompleteRandomization

__all__ = [
    "Assignments",
    "BlockRandomization",
    "ClusterRandomization",
    "CompleteRandomization",
    "Design",
    "as_blocks",
]
