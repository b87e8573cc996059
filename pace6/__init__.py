"""What all other folders share: errors, units, YAML, policies and verdicts."""
