"""The 3-D probability of collision, for slow or curved encounters."""
