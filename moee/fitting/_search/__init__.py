"""From a criterion to estimates and a status."""
