"""Models and features that a user wrote. They are imported only to train, and never by the service."""
