"""Segment lists from many routers, on threads or on a cluster."""
