"""What a run leaves behind and shows: metrics, journal, report and status page."""
