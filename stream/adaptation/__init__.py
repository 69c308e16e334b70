"""Adapting a model to its wearer during a session, without labels and in the space of the model's embedding."""
