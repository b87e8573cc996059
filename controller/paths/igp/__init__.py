"""What the IGP does: its areas, its shortest paths, and its hop-by-hop forwarding."""
