"""Users' labelled audio: folders and spreadsheets, and the work of reading them."""
