"""The programs that call the worksheet functions. They hold no finance."""
