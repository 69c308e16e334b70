"""Fitting the default recogniser to one person, from files or from cues."""
