"""Readers of the router's IGP."""
