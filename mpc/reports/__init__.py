"""What people look at: the reports and the status page."""
