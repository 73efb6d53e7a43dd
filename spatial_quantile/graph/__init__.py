"""Geometry to a neighbour graph, and a graph to difference operators."""
