"""The routes and SIDs in the router's kernel."""
