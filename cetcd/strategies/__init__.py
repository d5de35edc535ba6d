"""How plays are spent to feed an algorithm. Nothing here does I/O or reads a clock."""
