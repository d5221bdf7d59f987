"""Putting the add-ins into Excel and LibreOffice, taking them out, and finding what is wrong."""
