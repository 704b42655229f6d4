"""Signs that valid data are not what the user meant."""
