"""What a stand-alone agent needs in order to live under a supervisor."""
