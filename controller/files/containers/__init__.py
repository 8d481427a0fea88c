"""One reader for each kind of file that holds arrays. Each gives the same kind of tree."""
