"""Taking one message along the route, a burst at a time. The core never sees its bytes."""
