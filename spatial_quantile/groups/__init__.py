"""The joint fit of several groups: its signature, its steps and its result."""
