"""Internal. Questions to a finished run: explain, diff, sweep, calibrate."""
