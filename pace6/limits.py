"""The most that pace6 reads. Input past a limit is refused before it is built."""

MAX_FILE_BYTES = 128 * 2**20
MAX_LINES = 5_000_000
# YAML takes far more time and memory for each byte than the other formats.
MAX_YAML_BYTES = 32 * 2**20
MAX_YAML_DEPTH = 20
MAX_ALIASED_VALUES = 1_000_000
MAX_DEPTH = 100
"""Of XML, GML and JSON."""
