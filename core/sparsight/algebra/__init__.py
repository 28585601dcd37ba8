"""Packed GF(2) linear algebra, finite fields and error-correcting codes."""
