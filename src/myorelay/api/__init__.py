"""The public functions and classes that are made of several layers. Import them from `myorelay` itself."""
