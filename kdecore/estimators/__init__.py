"""From chosen bandwidths to the estimate."""
