"""The mathematics of links and routes. Pure, and free of numpy so that agents stay small."""
