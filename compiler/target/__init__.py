"""What differs between platforms: their description, C's calling conventions, and start-up code."""
