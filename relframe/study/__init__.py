"""The study file, the tables that it names, and the expressions in it."""
