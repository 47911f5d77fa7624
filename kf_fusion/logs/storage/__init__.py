"""The file formats of bags, each read as a stream and as far as it is whole."""
