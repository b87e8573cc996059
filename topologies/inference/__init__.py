"""From what a file says to a topology. Each step adds what it assumes to the draft."""
