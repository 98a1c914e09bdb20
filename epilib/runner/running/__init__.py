"""Find a notebook, give it parameters, and run it in a process of its own."""
