"""From a method's answer in standard normal space to a result in the user's names and units."""
