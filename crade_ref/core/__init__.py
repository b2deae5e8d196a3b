"""What everything else stands on: numbers, errors, checked inputs, populations and storage."""
