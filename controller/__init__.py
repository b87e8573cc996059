"""The controller: link state from the agents' reports, policies, and their routes.

The public Python API is in `paths` and `client`.
"""

__all__: list[str] = []
