"""pace6 finds the cheapest SRv6 path that meets a delay bound, installs it, and verifies it.

The modules of this folder are what all other folders share: errors, units, YAML, policies and
verdicts. The public names are listed in docs/api.md.
"""
