"""The sparse factorisation behind each draw of the surface."""
