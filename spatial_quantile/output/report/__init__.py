"""The briefing: findings in words, a ranked table, and the web map, on one page."""
