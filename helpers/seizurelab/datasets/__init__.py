"""Files in, arrays and timelines out."""
