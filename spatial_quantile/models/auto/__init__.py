"""``model="auto"``: candidate estimates, weighted by their held-out loss."""
