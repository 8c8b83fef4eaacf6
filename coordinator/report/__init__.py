"""Results for people: a run as one web page, and plans as figures and tables."""
