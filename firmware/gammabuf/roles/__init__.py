"""What a board does once it has booted. Each role is imported only by boards that play it."""
