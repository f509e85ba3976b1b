"""What lasts of a thing, whatever becomes of its track."""
