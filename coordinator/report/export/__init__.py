"""Plans and networks for other tools: figures, spreadsheets and graph viewers."""
