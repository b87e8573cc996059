"""What an agent can do beyond the first release's. agent.proto has more."""

RETURN_PATH = "return_path"
FULL_SIZE = "full_size"
IPV4 = "ipv4"
PROTECTION = "protection"

MAX_RETURN_SIDS = 32
"""A test is padded to the size of its reply, and with so many it still fits in 1,280 bytes."""
