"""Experiments: their files, their steps, and campaigns."""
