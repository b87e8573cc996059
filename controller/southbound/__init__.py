"""The controller's side of the agents' streams."""
