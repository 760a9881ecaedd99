"""Whether a band can be trusted."""
