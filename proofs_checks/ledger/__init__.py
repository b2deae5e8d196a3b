"""Claims and errata as objects, and how they are found, run, judged and recorded."""
