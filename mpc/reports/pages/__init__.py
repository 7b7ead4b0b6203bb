"""Offline pages of charts, drawings and tables. They know nothing of what they show."""
