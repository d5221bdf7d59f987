"""A module per sample workbook, named as its file is. Each has `build(path)`, which writes it uncalculated."""
