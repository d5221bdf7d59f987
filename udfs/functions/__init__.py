"""Worksheet function declarations, a module per subject. The registry imports every module here."""
