"""From a file or a data frame to the cells of the wanted columns, not yet interpreted."""
