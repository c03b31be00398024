"""What is made of a fit afterwards: replicates, pointwise likelihoods, and predictions on new data."""
