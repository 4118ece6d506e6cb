"""What documentation says of a program, as data: its public items, their signatures and their doc comments."""
