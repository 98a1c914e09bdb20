"""What a model's equations imply: thresholds, equilibria, stability and sensitivity."""
