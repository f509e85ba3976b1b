"""Questions and listings. None of them changes the world."""
