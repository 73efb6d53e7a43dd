"""Questions about several areas at once: districts, ranks and patrols."""
