"""The first-order reliability method, and the checks of its assumptions."""
