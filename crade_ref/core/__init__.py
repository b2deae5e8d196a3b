"""What everything else stands on: numbers, errors, checked arrays, files and progress."""
