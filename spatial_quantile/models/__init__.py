"""The priors, and what turns observations into a posterior."""
