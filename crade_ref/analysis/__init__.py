"""Questions about one experiment."""
