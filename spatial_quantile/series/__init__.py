"""Values that move in time: the call, its steps and its result."""
