"""Makes the reference cases: PyTorch's float64 derivatives of plain loops. It needs Debian's python3-torch."""
