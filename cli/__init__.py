"""The `pace6` command: argument parsing and printing.

Commands import their work when they run, so that `--help` stays quick.
"""

__all__: list[str] = []
