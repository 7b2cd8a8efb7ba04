"""The failure probability given observations, as `auto` estimates it."""
