"""The devices that a bridge can drive, and the links that reach them."""
