def pytest_collection_modifyitems(items):
    """Labs take minutes, so they go first, and the short tests even out the workers' ends."""
    items.sort(key=lambda item: item.get_closest_marker("lab") is None)
