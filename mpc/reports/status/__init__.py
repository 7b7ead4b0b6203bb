"""The daemon's page: what to do now, why, how the digesters are, and what today has earned."""
