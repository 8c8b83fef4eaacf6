"""What an agent says of itself: its log, its trace, its status and its warnings."""
