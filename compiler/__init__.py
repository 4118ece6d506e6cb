"""The Cursive compiler: text in, values out. It opens no file and prints nothing."""
