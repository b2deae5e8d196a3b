"""Users' files and data frames in; arrays, labels and notes out. docs/files.md is the manual."""
