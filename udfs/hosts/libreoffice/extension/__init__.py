"""The code inside xlpricer.oxt. It runs in LibreOffice's own Python, 3.8 or later, and imports nothing of xlpricer."""
