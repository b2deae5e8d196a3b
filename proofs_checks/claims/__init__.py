"""The claims, in the order of the paper. The folder that holds a claim gives its section."""
