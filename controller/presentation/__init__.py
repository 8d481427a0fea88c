"""A run's figures as sentences, tables and curves, for every front end."""
