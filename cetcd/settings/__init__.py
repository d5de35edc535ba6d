"""Each setting declared once, and a campaign's settings built from wherever the user gave them."""
