"""``model="counts"``: overdispersed counts, with an exposure."""
