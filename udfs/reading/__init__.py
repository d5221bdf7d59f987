"""From cells as people fill them to the values that the library takes."""
