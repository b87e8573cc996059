"""The controller: link state from the agents' reports, policies, and their routes.

The public Python API is `pace6.controller.paths`.
"""

__all__: list[str] = []
