"""Version 1 of the contracts: fields and calls may be added, never changed or removed."""
