"""Internal. Reads sensitivities, shares their banks out over the workers, and supplies a study."""
