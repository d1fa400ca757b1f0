"""One module for each record shape, named after it, with the functions of `ShapeHandler`."""
