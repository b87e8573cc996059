from collections import Counter


def pytest_collection_modifyitems(items):
    """Labs take minutes, so the files with the most lab tests go first, and the short tests even
    out the workers' ends.
    """
    labs = Counter(item.path for item in items if item.get_closest_marker("lab"))
    items.sort(key=lambda item: -labs[item.path])
