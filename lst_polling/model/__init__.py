"""The description of a system: frozen, validated, and at the same time the schema of the model file."""
