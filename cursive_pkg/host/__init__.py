"""The driver's system calls: files, locks, processes and sockets."""
