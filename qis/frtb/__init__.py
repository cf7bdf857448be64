"""Internal. Market and CVA risk from sensitivities: MAR21-23 and MAR50."""
