"""One view of every input, with all that it carries besides its samples."""
