"""Reading recordings, and writing files safely."""
