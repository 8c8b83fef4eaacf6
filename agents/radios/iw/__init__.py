"""Linux Wi-Fi cards, through `iw` and `ip`."""
