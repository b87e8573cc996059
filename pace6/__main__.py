"""`python -m pace6` is the `pace6` command."""

from importlib import import_module

if __name__ == "__main__":
    # By name: a type checker cannot follow the mapping of the other folders into this package.
    import_module("pace6.cli.main").main()
