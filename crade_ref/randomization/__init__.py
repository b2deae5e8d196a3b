"""Questions about a population: what estimators do over its assignments."""
