"""What the name of each estimator and variance estimator means, and how its value is found."""
