"""Following a person through a session, in the space of a model's embedding and without labels."""
