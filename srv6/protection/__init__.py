"""The head-end's side of protection: it probes a policy's two lists, and switches between them."""
