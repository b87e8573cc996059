"""Delay measurement with STAMP (RFC 8762)."""
