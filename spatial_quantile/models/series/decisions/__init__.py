"""The numbers behind outbreaks and programmes, from forecasts at earlier dates."""
