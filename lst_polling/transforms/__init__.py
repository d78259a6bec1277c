"""From a model to the values of its transforms."""
