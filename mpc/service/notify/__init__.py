"""Alarms by webhook, mail and whatever else Apprise reaches."""
