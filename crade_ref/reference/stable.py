"""The public name of `ours.stable`."""

from crade_ref.reference.ours.stable import *  # noqa: F403
from crade_ref.reference.ours.stable import __all__ as __all__
