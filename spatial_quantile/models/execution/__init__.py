"""Where chains run: in threads, in tiles or on a cluster."""
