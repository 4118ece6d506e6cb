"""Every diagnostic, declared once: its code, its message and the rule behind it.

Codes that look like `E05-202` are the specification's. A fault that it gives no code has one like `C0100`.
"""
