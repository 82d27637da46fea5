"""Find zones and planes, and measure the specimen as a whole."""
