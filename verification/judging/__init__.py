"""From a case and a claim to a verdict."""
