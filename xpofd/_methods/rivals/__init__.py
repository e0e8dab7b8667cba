"""The two covariance methods that the paper compares with."""
