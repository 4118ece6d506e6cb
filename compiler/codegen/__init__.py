"""The mid-level IR to LLVM IR, written as text, and that to object code.

Text is dozens of times faster to produce than `llvmlite.ir`. Only scalars are LLVM values; everything else lives in
memory and moves by `memcpy`, which keeps debug builds on LLVM's fast instruction selector.
"""
