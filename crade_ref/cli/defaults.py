"""Flags whose default depends on the design."""

import typer


def is_given(context: typer.Context, name: str) -> bool:
    """Whether the user typed the flag, as opposed to getting its default."""
    source = context.get_parameter_source(name)
    return source is not None and source.name != "DEFAULT"
