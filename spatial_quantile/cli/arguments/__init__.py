"""How flags are declared, grouped and checked."""
