"""A lab that keeps running between commands, in a process of its own."""
