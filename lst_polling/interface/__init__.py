"""The public methods of distributions, for exact and simulated ones alike, and the words that name them."""
