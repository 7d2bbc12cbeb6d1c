"""Which objects a screening covers, and their states and covariances."""
