"""Method `auto` on the Boolean cube: `policy` chooses, and the strategies share one `Residual`."""
